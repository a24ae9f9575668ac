"""Filters side by side, on logs with a reference SOC and under chosen faults."""
