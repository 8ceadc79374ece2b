"""The regulation state and the imbalance prices."""
