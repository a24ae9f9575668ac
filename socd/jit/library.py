"""Compiled code as a shared library, which runs without numba and LLVM: half a daemon's memory.

The file is the library, a line of JSON that describes it, and the SHA-256 of both.
"""

import ctypes
import hashlib
import json
import os
import re
import shutil
import tempfile
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from socd.jit.deferred import Function

# int SYMBOL(result *, arguments...), which takes each array as its Python object.
SYMBOL = "socd_call"
C_TYPES: dict[str, Any] = {
    "array": ctypes.py_object,
    "none": ctypes.c_void_p,
    "int64": ctypes.c_int64,
    "float64": ctypes.c_double,
}
_KINDS: dict[type, str] = {
    type(None): "none",
    **dict.fromkeys((int, np.int64), "int64"),
    **dict.fromkeys((float, np.float64), "float64"),
}
# numba's statuses for a value and for None. Any other is an exception.
_RETURNED = (0, -2)
_DIGEST_BYTES = hashlib.sha256().digest_size


class Processor(NamedTuple):
    model: list[str]
    features: list[str]


@cache
def processor() -> Processor:
    """As Linux describes it on x86 and ARM. Elsewhere it has no features."""
    try:
        text = Path("/proc/cpuinfo").read_text()
    except OSError:
        text = ""
    model = re.findall(r"^(?:cpu family|model|CPU implementer|CPU part)\s*:.*", text, re.M)
    features = re.findall(r"^(?:flags|Features)\s*:(.*)", text, re.M)
    return Processor(sorted(set(model)), sorted(set(" ".join(features).split())))


def linker() -> str | None:
    return shutil.which("ld")


def is_array(value: object) -> bool:
    return type(value) is np.ndarray and value.flags.carray


def kind(value: object) -> str:
    """A key of C_TYPES, or nothing for a value that a library cannot take."""
    return "array" if is_array(value) else _KINDS.get(type(value), "")


def can_take(args: Sequence[Any]) -> bool:
    return all(map(kind, args))


def save(path: Path, code: bytes, returns: str) -> None:
    """In one move, since another process may have the old file loaded."""
    about = {"returns": returns, "features": processor().features}
    content = code + b"\n" + json.dumps(about).encode()
    with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
        draft = Path(scratch, path.name)
        with draft.open("wb") as file:
            file.write(content + hashlib.sha256(content).digest())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)


def load(path: Path, args: Sequence[Any]) -> Function | None:
    """The function for such arguments, unless the file is missing, damaged or cannot run here."""
    try:
        data = path.read_bytes()
        content, digest = data[:-_DIGEST_BYTES], data[-_DIGEST_BYTES:]
        if hashlib.sha256(content).digest() != digest:
            return None
        about = json.loads(content.rpartition(b"\n")[2])
        # Not equality: a newer kernel names more features of the same processor.
        if not set(about["features"]) <= set(processor().features):
            return None
        native = ctypes.CDLL(str(path))[SYMBOL]
    except OSError:
        return None
    result_type = C_TYPES[about["returns"]]
    native.argtypes = [ctypes.POINTER(result_type), *(C_TYPES[kind(arg)] for arg in args)]

    def call(*args: Any) -> Any:
        result = result_type()
        if native(result, *args) not in _RETURNED:
            raise RuntimeError(f"the compiled code in {path} raised an exception")
        return result.value

    return call
