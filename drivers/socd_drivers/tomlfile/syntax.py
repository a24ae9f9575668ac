"""From a file's bytes to TOML's values. No message quotes a value, which may be a secret."""

import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from socd_drivers.errors import InputError
from socd_drivers.files import MIB, read_limited
from socd_drivers.text import decode_text, detect_encoding

MAX_BYTES = 8 * MIB
# The parser takes a kilobyte for each table, and the square of a dotted key's length.
MAX_ITEMS = 100_000
MAX_KEY_PARTS = 16
_MAX_REPAIRS = 200

logger = logging.getLogger(__name__)

_ENTRY = re.compile(r"\s*([\w.-]+)\s*=\s*(.*?)\s*")
_BEFORE_COMMENT = re.compile(rb"""^((?:[^#"']|"[^"]*"?|'[^']*'?)*+).*""")
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\(?s:.)|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#.*"
)
_DECIMAL = re.compile(r"(?<![\w.])\d++\.\d++")
_LONG_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_KEY_PARTS}}}")
_END = r"(?=\s*(?:#|$))"
# Slips with only one meaning. They are tried on a line that does not parse, and on no other.
_REPAIRS = (
    (r"[\u00a0\u202f\u3000]", " "),
    (r"[\ufeff\u200b\x1a]|^```.*", ""),
    (r"^([^\"']*=\s*)[\u201c\u201d\u201e]([^\"\\]*?)[\u201c\u201d]" + _END, r'\1"\2"'),
    (r"^([^\"']*=\s*)[\u2018\u2019]([^']*?)[\u2018\u2019]" + _END, r"\1'\2'"),
    (r"^([^\"']*=\s*)(?i:true)" + _END, r"\1true"),
    (r"^([^\"']*=\s*)(?i:false)" + _END, r"\1false"),
    (r"^([^\"']*=\s*)\u2212(?=\d)", r"\1-"),
    (r"^([^\"']*=\s*-?)(?=\.\d)", r"\g<1>0"),
    # 2,5 and 0,125 have a decimal comma, but 2,500 may not.
    (r"^([^\"']*=\s*-?(?![1-9]\d{0,2},\d{3}\b)\d+),(\d+)" + _END, r"\1.\2"),
)
# By the value on the line at fault.
_HINTS = (
    (r"$|#", "give it a value, or remove the line"),
    (r'"[^"]*\\', "put a value with backslashes in single quotes"),
    (r"\[.*[\u201c\u201d\u2018\u2019]", "use plain quotes"),
    (r"[-+]?\d[\d.]*[, ]\d", "write the number with a decimal point and no other separator"),
    (r"[-+]?[\d.]+\s*(?:%|[^\W\d]+)" + _END, "write a number without its unit, or text in quotes"),
    (r"(?i:yes|no|on|off)" + _END, "write true or false"),
    (r"[\"'][^\"']*$", "close its quotes"),
    (r"(?!true|false)(?:[^\W\d]|[/~:]|[\d.]+:)", "put text in quotes"),
)


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a file, naming the line at fault."""
    lines = re.split("\r\n|\r|\n", _read_text(path))
    # Each repair parses the whole file again.
    for _ in range(min(_MAX_REPAIRS, 2 + MAX_BYTES // sum(map(len, lines), 1))):
        text = "\n".join(lines)
        _check_limits(path, text)
        try:
            return tomllib.loads(text)
        except RecursionError as error:
            raise InputError(f"{path}: its values are nested too deeply") from error
        except ValueError as error:
            place = re.search(r"\(at line (\d+), column \d+\)$", str(error))
            index = int(place[1]) - 1 if place else text.rstrip().count("\n")
            problem = f"{path}, line {index + 1}: {_explain(str(error), lines[index])}"
            repaired = _repair(lines[index])
            if repaired == lines[index]:
                raise InputError(problem) from error
            lines[index] = repaired
    raise InputError(problem)


def _read_text(path: Path) -> str:
    data = read_limited(path, MAX_BYTES, "a TOML file")
    if detect_encoding(data) == "utf-8-sig":
        _doubt_code_page(path, data)
    return decode_text(data)


def _check_limits(path: Path, text: str) -> None:
    bare = _TEXT_OR_COMMENT.sub("x", text)
    if _LONG_KEY.search(bare):
        raise InputError(f"{path}: a dotted key is over the limit of {MAX_KEY_PARTS} parts")
    if sum(map(_DECIMAL.sub("", bare).count, "=.[{")) > MAX_ITEMS:
        raise InputError(f"{path}: it is over the limit of {MAX_ITEMS:,} keys, tables and lists")


def _doubt_code_page(path: Path, data: bytes) -> None:
    """A file does not name its code page. In a comment that does no harm."""
    for number, line in enumerate(data.splitlines(), 1):
        setting = _BEFORE_COMMENT.sub(rb"\1", line).decode(errors="replace")
        if "\ufffd" not in setting:
            continue
        # Western words have an accent here and there. Other scripts fill whole words.
        if re.search(r"[^\x00-\x7f]{3}|\ufffd\\", setting):
            raise InputError(f"{path}, line {number}: its code page is unknown: save it as UTF-8")
        logger.warning(
            "%s, line %d: this is not UTF-8, and was read as Windows-1252; "
            "if that is wrong, save the file as UTF-8",
            path,
            number,
        )


def _repair(line: str) -> str:
    """The line with the first repair that changes it."""
    repairs = (re.sub(pattern, replacement, line) for pattern, replacement in _REPAIRS)
    return next((repaired for repaired in repairs if repaired != line), line)


def _explain(error: str, line: str) -> str:
    cause = error.partition(" (at ")[0]
    cause = cause[:1].lower() + cause[1:]
    entry = _ENTRY.fullmatch(line)
    if cause.startswith(("cannot overwrite", "cannot declare")):
        what = f"`{entry[1]}`" if entry else "this table"
        return f"{what} is given twice: remove one"
    if entry:
        hints = (hint for pattern, hint in _HINTS if re.match(pattern, entry[2]))
        return f"`{entry[1]}`: {next(hints, cause)}"
    if re.match(r"\s*(?:;|//)", line):
        return "start a comment with #"
    if re.match(r"\s*[\w.-]+\s*(?::|\s[\w ]+=)", line):
        return "write a setting as key = value, with no space in the key"
    return f"{cause}: is the file cut off?" if "end of document" in error else cause
