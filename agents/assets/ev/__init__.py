"""Electric cars and their charging sessions."""
