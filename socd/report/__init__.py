"""What a battery's history says about it, for an owner who is no engineer."""
