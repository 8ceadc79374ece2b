"""The browser app. Only `page` and `server` know of Solara; the rest is plain Python on a model."""
