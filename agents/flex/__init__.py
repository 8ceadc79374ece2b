"""What can move now, in which order, and inside which limits."""
