"""What a column's header means: its role, and its unit."""
