"""Start-up, reload and shutdown."""
