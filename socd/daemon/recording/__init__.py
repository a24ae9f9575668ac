"""Samples on disk, from which a replay gives the same estimates."""
