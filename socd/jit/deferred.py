"""What stands for a compiled function until numba is needed."""

from collections.abc import Callable
from typing import Any

Function = Callable[..., Any]


class Deferred:
    """`compiler` tells numba to take it for the function that it stands for."""

    def __init__(self, function: Function, inline: bool) -> None:
        # numba inlines by these two names. If it stopped, it would call the function instead.
        self.py_func = function
        self.targetoptions = {"inline": "always" if inline else "never"}
