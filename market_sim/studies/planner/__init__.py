"""What the studies that plan a whole period share."""
