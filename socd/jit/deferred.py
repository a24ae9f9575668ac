"""What stands for a compiled function until numba is needed."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

Function = Callable[..., Any]

# What to log, once, if something has to be compiled.
announcement = ContextVar("announcement", default="")


class Deferred:
    """`compiler` tells numba to take it for the function that it stands for."""

    def __init__(self, function: Function, inline: bool) -> None:
        self.function, self.inline = function, inline

    def __call__(self, *args: Any) -> Any:
        """Called from Python, it runs as Python."""
        return self.function(*args)
