"""Compilation with numba, and its cache."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.types.misc import unliteral

from socd_drivers import sample

F = TypeVar("F", bound=Callable[..., Any])

# No flag that assumes finite numbers: NaN marks a missing reading.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
# Without numba's run-time, code that allocates does not compile, and arrays pass uncounted.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH, "_nrt": False}


@cache
def _cache_folder() -> str | None:
    """A writable folder named after all compiled sources, or None if there is none.

    numba does not notice an edit to a function that is called from another file.
    """
    package = Path(__file__).parent
    digest = hashlib.sha256(Path(__file__).read_bytes())
    # Its limits are compiled in.
    digest.update(Path(sample.__file__).read_bytes())
    for folder in ("model", "filters", "pack"):
        for source in sorted((package / folder).rglob("*.py")):
            digest.update(source.read_bytes())
    homes: tuple[str | Path | None, ...] = (
        os.environ.get("NUMBA_CACHE_DIR"),
        package / "__pycache__",
        Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "socd"),  # noqa: PTH111
    )
    for home in homes:
        if not home:
            continue
        path = Path(home, digest.hexdigest()[:16])
        try:
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()
        except OSError:
            continue
        return str(path)
    return None


def compiled(function: F) -> F:
    """Compile a function that only compiled code calls."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(**_OPTIONS, **options)(function)
    # numba would compile it anew for each constant that it is passed.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: resolve([*map(unliteral, args)], kws)
    return cast(F, dispatcher)


def inlined(function: F) -> F:
    """For a large function with one caller, which `compiled` would optimise twice."""
    return cast(F, numba.njit(**_OPTIONS, inline="always")(function))


def entry_point(function: F) -> F:
    """Compile a function that Python calls, and keep the result on disk."""
    folder = _cache_folder()
    settings: Any = numba.config
    # numba reads the setting while decorating; other users of numba keep their own.
    before, settings.CACHE_DIR = settings.CACHE_DIR, folder or ""
    try:
        options = {"cache": folder is not None, "no_cfunc_wrapper": True}
        dispatcher = numba.njit(**_OPTIONS, **options)(function)
    finally:
        settings.CACHE_DIR = before
    # Loading normally imports all of numba's compiler first: 50 MB and most of a second that
    # code without numba's run-time does not need.
    stored = getattr(dispatcher, "_cache", None)
    if stored is not None and hasattr(stored, "_load_overload"):
        stored.load_overload = stored._load_overload
    return cast(F, dispatcher)
