"""The compiled filters: the `bank`, each `cell`, the `gate` before them, and the `paper`'s own."""
