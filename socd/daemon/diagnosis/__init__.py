"""What `socd check` looks at. It changes no file and publishes nothing."""
