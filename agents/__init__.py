"""The market parties, the assets they run and the problems they solve."""
