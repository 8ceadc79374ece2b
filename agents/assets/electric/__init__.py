"""Assets that take, give or store electricity alone."""
