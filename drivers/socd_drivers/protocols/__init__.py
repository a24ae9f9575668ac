"""BMS protocols as pure codecs: they do no I/O and read no clock."""
