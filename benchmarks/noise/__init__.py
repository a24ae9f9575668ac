"""The search behind the two default sets of noise settings. See docs/profiles.md."""
