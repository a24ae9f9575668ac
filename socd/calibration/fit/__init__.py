"""Identify a cell profile from test logs."""
