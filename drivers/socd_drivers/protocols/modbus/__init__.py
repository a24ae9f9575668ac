"""Batteries whose readings are Modbus RTU registers."""
