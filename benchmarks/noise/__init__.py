"""A search over the noise settings, on held-out logs. See docs/profiles.md."""
