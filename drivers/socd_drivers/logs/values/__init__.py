"""From a column's text to numbers."""
