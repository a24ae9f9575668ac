"""Read battery logs as cyclers and spreadsheets write them."""

from socd_drivers.logs.log import Log
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.reader import LogReader, open_log, read_log, read_parts

__all__ = ["Log", "LogOptions", "LogReader", "open_log", "read_log", "read_parts"]
