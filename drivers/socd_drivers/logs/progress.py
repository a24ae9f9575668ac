"""A progress bar for long logs."""

import sys
from collections.abc import Generator

from socd_drivers.logs.part import Block
from socd_drivers.logs.reader import LogReader


def with_progress(reader: LogReader) -> Generator[Block, None, None]:
    """All rows of a log, with a bar if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield from reader.all_rows()
        return
    from tqdm import tqdm
    from tqdm.contrib.logging import logging_redirect_tqdm

    shape = "{l_bar}{bar}| {elapsed}<{remaining}"
    bar = tqdm(desc=reader.path.name[:40], total=1.0, bar_format=shape, leave=False)
    with bar, logging_redirect_tqdm():
        for block in reader.all_rows():
            yield block
            bar.update(min(block.progress, 1) - bar.n)
