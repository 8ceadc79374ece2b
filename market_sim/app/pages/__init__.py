"""The pages of the app, one module each. They draw, and leave the work to the modules above."""
