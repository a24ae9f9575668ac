"""The status page: its files, and the data that it polls."""
