"""The local socket of `socd status`, `set-soc` and `export`. Its messages are private."""
