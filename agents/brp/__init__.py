"""The balance responsible party: it nominates, and answers for the imbalance."""
