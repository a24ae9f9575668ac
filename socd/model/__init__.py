"""The cell model and its profiles."""
