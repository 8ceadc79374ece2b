"""The `pareto` command."""
