"""What a run yields: its tables, its totals, and the folder that holds them."""
