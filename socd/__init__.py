"""State-of-charge estimation for battery packs."""
