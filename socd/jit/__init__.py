"""Decorators for compiled code. numba is imported only if the cache lacks what is called."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import update_wrapper
from pathlib import Path
from threading import RLock
from typing import Any, TypeVar, cast

import numpy as np

from socd.jit import cache, library
from socd.jit.deferred import Deferred, Function, announcement

F = TypeVar("F", bound=Function)

log = logging.getLogger(__name__)

# Each is called before numba is turned to, which may take minutes.
before_compiling: list[Callable[[], object]] = []
_lock = RLock()


def compiled(function: F) -> F:
    """Compile a function into its compiled callers. Python may call it too, slowly."""
    return cast(F, Deferred(function, inline=False))


def inlined(function: F) -> F:
    """The same, where a call would cost much of the function's time."""
    return cast(F, Deferred(function, inline=True))


def entry_point(function: F) -> F:
    """Compile a function that Python calls with positional arguments, and keep it on disk."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        # Compiled arithmetic gives infinity or NaN without a word.
        return np.errstate(all="ignore")(function)
    return cast(F, update_wrapper(_EntryPoint(function), function))


@contextmanager
def announcing(message: str) -> Iterator[None]:
    """Log this if a call within has to compile."""
    token = announcement.set(message)
    try:
        yield
    finally:
        announcement.reset(token)


class _EntryPoint(Deferred):
    def __init__(self, function: Function) -> None:
        super().__init__(function, inline=False)
        self._by_types: dict[object, Function] = {}

    def __call__(self, *args: Any) -> Any:
        types = tuple(map(_type_of, args))
        if (code := self._by_types.get(types)) is None:
            with _lock:
                code = self._by_types[types] = _machine_code(self.function, args)
        return code(*args)


def _type_of(value: object) -> object:
    """All plain arrays of one dtype and rank share code, whether they are views, rows or empty."""
    if type(value) is not np.ndarray:
        return type(value)
    return value.dtype, value.ndim, None if value.flags.carray else value.flags.num


def _machine_code(function: Function, args: Sequence[Any]) -> Function:
    """A shared library where one can be had, and else numba's own code and cache."""
    path = cache.library_path(function, args) if library.can_take(args) else None
    if path and (code := library.load(path, args)):
        return code
    for call in before_compiling:
        call()
    from socd.jit import compiler

    if path and library.linker() and (code := _link(function, args, path)):
        return code
    return cast(Function, compiler.compile_for(function, args, cache.folder()))


def _link(function: Function, args: Sequence[Any], path: Path) -> Function | None:
    from socd.jit import compiler

    # Without this mark, every start would compile only to fail in the same way.
    failure = path.with_suffix(cache.FAILED)
    if failure.exists():
        return None
    dispatcher = compiler.compile_for(function, args, None, to_export=True)
    try:
        from socd.jit.export import export

        return export(dispatcher, args, path)
    # It rests on how numba lays out its code, which any release may change.
    except Exception as error:
        log.debug("%s stays with numba: %r", function.__name__, error)
        with suppress(OSError):
            failure.write_text(f"{error!r}\n")
        return None
