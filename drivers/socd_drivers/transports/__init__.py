"""Links that carry bytes or CAN frames."""
