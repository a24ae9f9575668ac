"""Run as a program: turn the workbook on standard input into pickled batches of rows.

The library holds a whole sheet, and aborts its process when memory runs out. So it gets a process
of its own, which imports nothing else. For each sheet it writes the name, then the batches.
"""

import pickle
import sys
from io import BytesIO
from itertools import islice

DAMAGED = 3


def main(first_rows: int, values: int) -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    out = sys.stdout.buffer
    book = CalamineWorkbook.from_filelike(BytesIO(sys.stdin.buffer.read()))
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        if sheet.start is None:
            continue
        pickle.dump(about.name, out)
        # Empty rows above the first cell are given, but not the empty columns to its left.
        margin = [""] * sheet.start[1]
        rows = (margin + row for row in sheet.iter_rows())
        while batch := list(islice(rows, max(first_rows, values // sheet.width))):
            pickle.dump((len(batch), pickle.dumps(batch)), out)
        del sheet, rows


if __name__ == "__main__":
    try:
        main(*map(int, sys.argv[1:]))
    except MemoryError:
        raise
    # A panic of the library is no Exception.
    except BaseException as error:
        print(error, file=sys.stderr)
        sys.exit(DAMAGED)
