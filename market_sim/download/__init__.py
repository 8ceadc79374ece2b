"""Fetches public prices and weather. Nothing else in the simulator calls a web service."""
