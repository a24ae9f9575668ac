"""A bank of hypotheses on the pack's typical cell, which learns it in service."""
