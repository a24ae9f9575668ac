"""From a link to the loop: a thread for each source, and which source is believed."""
