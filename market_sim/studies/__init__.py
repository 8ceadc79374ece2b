"""Planning questions, answered with the assets' own constraints."""
