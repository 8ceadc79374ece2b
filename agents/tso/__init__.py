"""The transmission system operator: it signals the imbalance, and activates reserves."""
