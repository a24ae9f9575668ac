"""Any CAN device, described by a DBC file and a mapping of its signals."""
