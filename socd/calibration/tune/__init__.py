"""Search for the filter settings that suit a cell."""
