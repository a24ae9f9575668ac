"""Where compiled code is kept, under names that change with all that went into it."""

import hashlib
import os
import platform
import sys
import tempfile
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from socd.jit import library
from socd.jit.deferred import Function
from socd_drivers import sample

# The suffix of a file that stands in place of a library, and says why that could not be made.
FAILED = ".failed"
_COMPILED_PACKAGES = ("jit", "engine", "model", "cell", "screen", "observations", "pack", "paper")


@cache
def folder() -> Path | None:
    """A writable folder named after all compiled sources, or None if there is none.

    numba does not notice an edit to a function that is called from another file.
    """
    package = Path(__file__).parents[1]
    # Its limits are compiled in.
    digest = hashlib.sha256(Path(sample.__file__).read_bytes())
    for part in _COMPILED_PACKAGES:
        for source in sorted((package / part).rglob("*.py")):
            digest.update(source.read_bytes())
    homes: tuple[str | Path | None, ...] = (
        os.environ.get("NUMBA_CACHE_DIR"),
        package / "__pycache__",
        Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "socd"),  # noqa: PTH111
    )
    for home in homes:
        if not home:
            continue
        path = Path(home, digest.hexdigest()[:16]).absolute()
        try:
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
        except OSError:
            continue
        return path
    return None


def library_path(function: Function, args: Sequence[Any]) -> Path | None:
    """The file for this function with such arguments, or None if it cannot have one."""
    home, processor = folder(), library.processor()
    # What a closure holds is compiled in, and is in no file.
    if home is None or not processor.features or function.__closure__:
        return None
    try:
        source = Path(function.__code__.co_filename).read_bytes()
        tools = [sys.version_info[:2], *map(version, ("numba", "llvmlite", "numpy"))]
    except (OSError, ImportError):
        return None
    # numba's own settings, such as NUMBA_BOUNDSCHECK, change the code.
    settings = sorted(
        item for item in os.environ.items() if item[0].startswith("NUMBA_") and "DIR" not in item[0]
    )
    kinds = [(str(a.dtype), a.ndim) if library.is_array(a) else library.kind(a) for a in args]
    made_for = (function.__code__.co_firstlineno, kinds, platform.machine(), processor.model)
    digest = hashlib.sha256(source + repr((made_for, tools, settings)).encode())
    return home / f"{function.__name__}-{digest.hexdigest()[:16]}.so"
