"""The `host` command."""
