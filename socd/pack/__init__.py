"""From samples to the estimate of a whole pack."""
