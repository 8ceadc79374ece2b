"""Assets that make, store or use heat or cooling."""
