"""What is missing from a pack's readings, or does not add up. `socd check` shares it."""
