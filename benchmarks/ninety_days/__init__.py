"""Ninety simulated days of a LiFePO4 house battery that is never filled. See docs/accuracy.md."""
