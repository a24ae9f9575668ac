"""The compiled filter step."""
