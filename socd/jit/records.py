"""Records: the state of compiled code, declared as classes.

A class's annotations lay out a NumPy record. numba, plain Python and mypy all read its fields as
attributes, so one function serves compiled, under a debugger and from Python's side.
"""

from collections.abc import Iterator
from functools import cache
from inspect import get_annotations
from itertools import accumulate
from typing import (
    TYPE_CHECKING,
    Any,
    ClassVar,
    Generic,
    NamedTuple,
    Self,
    TypeAlias,
    TypeVar,
    get_args,
    get_origin,
    get_type_hints,
    overload,
)

import msgspec
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
R = TypeVar("R", bound="Record", covariant=True)

_NUMBERS: dict[Any, str] = {float: "f8", int: "i8", bool: "?", Floats: "f8", Ints: "i8"}

if TYPE_CHECKING:
    _Element = object

    class Records(np.ndarray[Any, np.dtype[np.void]], Generic[R]):
        """An array of records."""

        @overload  # type: ignore[override]
        def __getitem__(self, key: int) -> R: ...
        @overload
        def __getitem__(self, key: slice) -> Self: ...
        @overload
        def __getitem__(self, key: str) -> NDArray[Any]: ...
        def __getitem__(self, key: Any) -> Any: ...
        def __iter__(self) -> Iterator[R]: ...  # type: ignore[override]
else:
    _Element = np.void

    class Records(Generic[R]):
        pass


class _Shape(NamedTuple):
    sizes: tuple[int, ...]


def array(*sizes: int) -> Any:
    """Gives a field its shape."""
    return _Shape(sizes)


class Record(_Element):
    """Fields are zero unless given a default. A msgspec struct stands for its numbers."""

    DTYPE: ClassVar[np.dtype[np.void]]
    _declared: ClassVar[dict[str, Any]] = {}
    _nested: ClassVar[dict[str, type["Record"]]]

    def __init_subclass__(cls) -> None:
        kinds = {k: v for k, v in get_type_hints(cls).items() if get_origin(v) is not ClassVar}
        # Its own fields come first, or numba would warn that it could pass for its parent.
        kinds = {name: kinds[name] for name in (*get_annotations(cls), *kinds) if name in kinds}
        cls._declared = cls._declared | {k: v for k, v in vars(cls).items() if k in kinds}
        cls._nested = {k: _record_of(v) for k, v in kinds.items() if v not in _NUMBERS}
        formats = []
        for name, kind in kinds.items():
            shape = cls._declared.get(name)
            element = _NUMBERS.get(kind) or cls._nested[name].DTYPE
            formats.append(np.dtype((element, shape.sizes if isinstance(shape, _Shape) else ())))
            setattr(cls, name, _field(name, kind))
        # Each field begins a word. NumPy would not align a nested record that has a class.
        *offsets, size = accumulate((max(each.itemsize, 8) for each in formats), initial=0)
        layout: Any = {"names": [*kinds], "formats": formats, "offsets": offsets, "itemsize": size}
        cls.DTYPE = np.dtype((cls, np.dtype(layout, align=True)))

    @classmethod
    def new(cls, count: int = 1) -> Records[Self]:
        """An array of so many. Compiled code takes even one in an array."""
        records: Any = np.zeros(count, cls.DTYPE)
        cls._set_defaults(records)
        return records  # type: ignore[no-any-return]

    @classmethod
    def _set_defaults(cls, records: Any) -> None:
        for name, nested in cls._nested.items():
            nested._set_defaults(records[name])
        for name, value in cls._declared.items():
            if not isinstance(value, _Shape):
                records[name] = value


def numbers_record(name: str, kinds: dict[str, type]) -> type[Record]:
    """A record with these fields."""
    return type(name, (Record,), {"__annotations__": kinds, "__module__": __name__})


@cache
def _record_of(kind: Any) -> Any:
    if get_origin(kind) is Records:
        return get_args(kind)[0]
    if issubclass(kind, msgspec.Struct):
        fields = get_type_hints(kind).items()
        return numbers_record(kind.__name__, {k: v for k, v in fields if v in (float, bool)})
    return kind


def _field(name: str, kind: Any) -> property:
    def read(record: Any) -> Any:
        # NumPy's booleans do not add up as numba's do.
        return kind(record[name]) if kind in (int, bool) else record[name]

    def write(record: Any, value: Any) -> None:
        if isinstance(value, msgspec.Struct):
            value = tuple(getattr(value, key) for key in record[name].dtype.names)
        record[name] = value

    return property(read, write)
