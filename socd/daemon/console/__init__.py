"""What the daemon tells a person: its log and its live line."""
