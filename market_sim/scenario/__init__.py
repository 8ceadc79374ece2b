"""Scenarios: what can be set, and how a file, a preset or dotted keys set it."""
