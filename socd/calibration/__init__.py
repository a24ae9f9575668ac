"""Fitting, tuning and comparing on recorded logs."""
