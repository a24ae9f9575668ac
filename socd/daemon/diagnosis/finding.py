"""One line of a diagnosis."""

from typing import Literal, NamedTuple


class Finding(NamedTuple):
    """Only FAIL stands in the way of estimating or publishing."""

    verdict: Literal["ok", "note", "FAIL"]
    subject: str
    text: str
