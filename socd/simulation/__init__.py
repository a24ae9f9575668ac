"""A seeded simulated pack: synthetic loads, uneven cells and imperfect sensors."""
