"""Rack batteries whose frames are hexadecimal text between a tilde and a carriage return."""
