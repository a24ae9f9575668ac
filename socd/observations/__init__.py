"""All that corrects the count: a module for each observation, and one `status` for all."""
