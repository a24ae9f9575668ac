"""Readings that another program publishes over MQTT. Messages go in, and samples come out."""
