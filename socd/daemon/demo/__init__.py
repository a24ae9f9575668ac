"""The log and the broker of `socd demo`."""
