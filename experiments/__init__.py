"""One short script per study."""
