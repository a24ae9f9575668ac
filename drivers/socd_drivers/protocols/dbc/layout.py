"""Where a mapping's signals lie in the frames."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from cantools.database.can import Message


class Range(NamedTuple):
    """The raw values that can be readings."""

    low: float
    high: float
    # As the user wrote it.
    text: str


@dataclass(frozen=True, slots=True)
class Channel:
    """One reading. Its value is `raw * scale + offset`, in socd's unit."""

    quantity: str
    message: str
    signal: str
    # The cell's or probe's index, plus `index_step` times the value of any `index_signal`.
    index: int
    index_signal: str | None
    index_step: int
    scale: float
    offset: float
    bits: int
    # Raw values that the DBC or the mapping calls no reading, and those with the field's ends.
    declared_invalid: frozenset[int]
    invalid: frozenset[int]
    range: Range
    valid_if: tuple[tuple[str, int], ...]


@dataclass
class Page:
    """The signals in use that a frame has under the same multiplexer values.

    Each page is a cantools message of its own, without multiplexing. So only mapped signals are
    decoded, and faults elsewhere in the DBC, such as overlapping signals, do no harm.
    """

    # Set once all signals are known.
    message: "Message" = field(init=False)
    signals: dict[str, Any] = field(default_factory=dict)
    channels: list[Channel] = field(default_factory=list)
    # By multiplexer signal, and then by its value.
    branches: dict[str, dict[int, "Page"]] = field(default_factory=dict)


@dataclass(frozen=True)
class Layout:
    # By identifier and whether that is extended.
    pages: dict[tuple[int, bool], Page]
    sizes: dict[tuple[int, bool], int]
    channels: list[Channel]
    # What is wrong with the DBC, though it can be read.
    flaws: list[str] = field(default_factory=list)
