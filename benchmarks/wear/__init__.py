"""A search over the settings that bear on wear. See docs/tuning.md."""
