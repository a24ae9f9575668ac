"""numba, with shortcuts through its private parts for as long as they work."""

import gc
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import typeof_impl

from socd.jit.deferred import Deferred, Function, announcement

log = logging.getLogger(__name__)

# No flag that assumes finite numbers: NaN marks a missing reading.
_FAST_MATH = {"contract", "reassoc", "nsz", "arcp"}
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": _FAST_MATH}
# Without numba's run-time, code that allocates does not compile, and arrays pass uncounted.
_LEAN = {"_nrt": False, "no_cfunc_wrapper": True}
# At Python's 700, a tenth of the time goes to walking the compiler's objects.
_OBJECTS_PER_COLLECTION = 100_000

_takes_shortcuts = True


def compile_for(
    function: Function, args: Sequence[Any], folder: Path | None, *, to_export: bool = False
) -> Any:
    """numba's dispatcher for such arguments, kept in `folder` if there is one.

    One that is made `to_export` must not be called.
    """
    global _takes_shortcuts
    types = tuple(map(numba.typeof, args))
    if _takes_shortcuts:
        try:
            return _compile(function, types, folder and folder / "lean", to_export)
        except Exception as error:
            if isinstance(error, numba.NumbaError) and _shortcuts_work():
                raise
            reason = repr(error)[:200]
            log.warning("using plain numba %s, which is slower: %s", numba.__version__, reason)
            _takes_shortcuts = False
    return _compile(function, types, folder and folder / "plain")


def _compile(
    function: Function, types: tuple[Any, ...], folder: Path | None, to_export: bool = False
) -> Any:
    with _cache_in(folder):
        options = _OPTIONS | _LEAN if _takes_shortcuts else _OPTIONS
        if to_export:
            from socd.jit.callee import ExportCompiler

            options = options | {"pipeline_class": ExportCompiler}
        dispatcher = numba.njit(**options, cache=folder is not None)(function)
    if folder and _takes_shortcuts:
        _load_lightly(dispatcher._cache)
    with _collecting_seldom(), event.install_listener("numba:compile", _Announcer()):
        dispatcher.compile(types)
    return dispatcher


class _Announcer(event.Listener):  # type: ignore[misc]
    """numba tells it only of what its own cache lacks."""

    def on_start(self, _event: object) -> None:
        if message := announcement.get():
            announcement.set("")
            log.warning(message)

    def on_end(self, _event: object) -> None:
        pass


def _load_lightly(stored: Any) -> None:
    """Loading normally sets up the compiler and the run-time first: 50 MB and most of a second."""

    def load(*key: object) -> object:
        found = stored._load_overload(*key)
        # Code that needs the run-time must never be stored here, as it would crash when loaded.
        if found is None and not _shortcuts_work():
            raise RuntimeError("a private part of numba has changed")
        return found

    stored.load_overload = load


@typeof_impl.register(Deferred)  # type: ignore[untyped-decorator]
def _typeof(deferred: Deferred, _context: object) -> Any:
    return numba.typeof(_callee(deferred.function, deferred.inline, _takes_shortcuts))


@cache
def _callee(function: Function, inline: bool, takes_shortcuts: bool) -> Any:
    if not takes_shortcuts:
        return numba.njit(**_OPTIONS)(function)
    from numba.core.types.misc import unliteral

    from socd.jit.callee import CalleeCompiler

    options = _OPTIONS | _LEAN | {"no_cpython_wrapper": True, "pipeline_class": CalleeCompiler}
    dispatcher = numba.njit(**options, forceinline=inline)(function)
    # numba would compile it anew for each constant that it is passed.
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: resolve([*map(unliteral, args)], kws)
    return dispatcher


def _shortcuts_work() -> bool:
    """If they do, an error is the compiled function's own."""
    twice: Any = Deferred(lambda number: 2 * number, inline=False)
    with suppress(Exception):
        if _compile(lambda: twice(3), (), None)() == 6:
            try:
                _compile(lambda: np.ones(3)[0], (), None)
            except numba.NumbaError:
                return True
    return False


@contextmanager
def _cache_in(folder: Path | None) -> Iterator[None]:
    """numba reads the setting while decorating. Its other users keep their own."""
    settings: Any = numba.config
    before, settings.CACHE_DIR = getattr(settings, "CACHE_DIR", ""), str(folder or "")
    try:
        yield
    finally:
        settings.CACHE_DIR = before


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    before = gc.get_threshold()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    try:
        yield
    finally:
        gc.set_threshold(*before)
