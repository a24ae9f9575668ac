"""What each of the estimator's rules and settings is worth. See docs/tuning.md."""
