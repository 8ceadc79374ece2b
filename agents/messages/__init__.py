"""Typed, immutable messages: the only way agents learn of each other."""
