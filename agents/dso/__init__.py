"""The distribution system operator: it keeps the feeder inside its limits."""
