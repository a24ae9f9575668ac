"""Text as editors and spreadsheets save it."""

import codecs
from collections.abc import Iterable
from difflib import get_close_matches

# UTF-32 comes first, since its mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# The error handler that reads as Windows-1252 whatever is not UTF-8.
_LEGACY = "socd-windows-1252"


def _read_legacy(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY, _read_legacy)


def detect_encoding(head: bytes) -> str:
    """The Unicode encoding that a file's first bytes show, else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, mostly ASCII text in UTF-16 has a zero in every other byte.
    half = len(head) / 2
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.6 * half and min(even, odd) < 0.1 * half:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def decoder(head: bytes) -> codecs.IncrementalDecoder:
    """A decoder for the file that starts with `head`. It never fails."""
    encoding = detect_encoding(head)
    return codecs.getincrementaldecoder(encoding)(_LEGACY if encoding == "utf-8-sig" else "replace")


def decode_text(data: bytes) -> str:
    """A whole file's text."""
    return decoder(data).decode(data, final=True)


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A hint to end a message with, or nothing if no choice is close."""
    by_lower = {choice.lower(): choice for choice in choices}
    wanted = word.strip().lower()
    close = get_close_matches(wanted, by_lower, 1, 0.7)
    # A name that lacks its unit, such as "capacity" for "capacity_ah", scores low.
    close = close or [choice for choice in by_lower if choice.startswith(f"{wanted}_")]
    return f"; did you mean '{by_lower[close[0]]}'?" if close else ""
