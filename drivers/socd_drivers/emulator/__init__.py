"""Play samples as a BMS would send them."""
