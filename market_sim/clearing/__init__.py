"""Price formation and settlement."""
