"""The aggregator: it shares a group limit among its buildings, and sells what they can move."""
