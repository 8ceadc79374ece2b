"""Market Sim."""
