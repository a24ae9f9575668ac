"""The loop, and what it does with each pack's samples."""
