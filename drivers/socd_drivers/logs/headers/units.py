"""Units as logs spell them."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from socd_drivers.logs.log import Floats


@dataclass(frozen=True, slots=True)
class Unit:
    symbol: str
    # A pattern over lower-case letters, with "u" for the micro sign.
    spellings: str
    scale: float = 1.0
    offset: float = 0.0

    def to_base(self, values: Floats) -> Floats:
        # Dividing by a whole number keeps 3700 mV at exactly 3.7 V.
        scaled = values / (1 / self.scale) if self.scale < 1 else values * self.scale
        return scaled + self.offset


_SECOND = "s|ss[sx]*|secs?|seconds?|sek"
_AMPERE = "a|amps?|amperes?"
_VOLT = "v|volts?|vdc"
_AMPERE_HOUR = f"(?:{_AMPERE})(?:h|hrs?|hours?)"
_DEGREES = "(?:deg|degrees?|grad|o|ua?)?"

# The first unit of each quantity is socd's own.
UNITS = {
    "time": (
        Unit("s", _SECOND),
        Unit("ms", f"(?:m|milli)(?:{_SECOND})|millis", 1e-3),
        Unit("us", f"(?:u|micro)(?:{_SECOND})|micros", 1e-6),
        Unit("ns", f"(?:n|nano)(?:{_SECOND})", 1e-9),
        Unit("min", "mins?|minutes?", 60),
        Unit("h", "h|hrs?|hours?", 3600),
        Unit("d", "d|days?", 86400),
    ),
    "current": (
        Unit("A", _AMPERE),
        Unit("mA", f"(?:m|milli)(?:{_AMPERE})", 1e-3),
        Unit("uA", f"(?:u|micro)(?:{_AMPERE})", 1e-6),
        Unit("kA", "ka", 1e3),
        Unit("cA", "ca", 1e-2),
    ),
    "power": (Unit("W", "w|watts?"), Unit("kW", "kw|kilowatts?", 1e3), Unit("mW", "mw", 1e-3)),
    "voltage": (Unit("V", _VOLT), Unit("mV", f"(?:m|milli)(?:{_VOLT})", 1e-3)),
    "temperature": (
        Unit("C", f"{_DEGREES}(?:c|celsius)"),
        Unit("K", f"{_DEGREES}(?:k|kelvin)", 1, -273.15),
        Unit("F", f"{_DEGREES}(?:f|fahrenheit)", 5 / 9, -160 / 9),
    ),
    "charge": (
        Unit("Ah", _AMPERE_HOUR),
        Unit("mAh", f"(?:m|milli){_AMPERE_HOUR}", 1e-3),
        Unit("As", "as|c|coulombs?", 1 / 3600),
    ),
    "soc": (Unit("fraction", "fraction|ratio|pu"), Unit("percent", "percent|pct", 1e-2)),
}


def fold(text: str) -> str:
    """Lower-case ASCII. A sign that a wrong code page may have garbled becomes "u".

    In a unit that sign can only be the micro or the degree sign, and dropping it would turn
    microamperes into amperes.
    """
    text = re.sub("ï¿½|Â[°µº]|Î¼|æ", "µ", text).replace("%", " percent")
    text = unicodedata.normalize("NFKD", text).lower()
    text = "".join(char for char in text if not unicodedata.combining(char))
    text = re.sub("[\u00b7\u22c5\u200b\ufeff\u2010-\u2015]", " ", text)
    return re.sub(r"[^\x00-\x7f]+", "u", text)


@lru_cache(maxsize=16384)
def find_unit(quantity: str, text: str) -> Unit | None:
    """The unit of `quantity` that `text` spells."""
    letters = re.sub(r"[\s._*()\[\]-]", "", fold(text).replace("?", "u"))
    return next((unit for unit in UNITS[quantity] if re.fullmatch(unit.spellings, letters)), None)


def scaled_unit(quantity: str, text: str) -> Unit | None:
    """A unit as a user gives it, which may have a factor before it, as in "10mA"."""
    match = re.fullmatch(r"\s*(\d*\.?\d+(?:e-?\d{1,2})?)\s*\*?(.*)", text)
    if not match:
        return find_unit(quantity, text)
    unit = find_unit(quantity, match[2]) if match[2] else UNITS[quantity][0]
    if unit is None or not float(match[1]):
        return None
    return replace(unit, symbol=f"{match[1]} {unit.symbol}", scale=float(match[1]) * unit.scale)
