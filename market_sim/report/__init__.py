"""Self-contained HTML pages, and the charts that they share with the app."""
