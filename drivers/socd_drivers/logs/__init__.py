"""Read battery logs as cyclers and spreadsheets write them.

`reader` takes a file this way, with the user's `options` and within the `limits`:

1. `formats` turns its bytes into tables of named columns (`table`). socd's own `recording`, and a
   CAN capture, become a table through `samples`.
2. `headers` says which roles and units each column's name allows.
3. `survey` chooses among those columns by the first rows, which `values` reads as numbers.
4. `merging` picks one battery, puts files on one clock, and makes rows of readings that have
   times of their own.
5. `part` reads each table to its end. It drops the rows that are out of `order`, and `rows` gives
   the rest their sign and charge, and checks them against physics.

Out come blocks of a `Log` (`log`), and a `report` of what was found and dropped. `progress` shows
how far that has come, and `writer` writes plain CSV.
"""

from socd_drivers.logs.log import Log
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.reader import LogReader, open_log, read_log, read_parts

__all__ = ["Log", "LogOptions", "LogReader", "open_log", "read_log", "read_parts"]
