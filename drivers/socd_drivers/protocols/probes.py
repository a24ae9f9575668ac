"""Tell a pack's temperature probes from unplugged ones."""

from collections.abc import Iterable

# An open thermistor reads as the cold end of the device's table, which is usually one of these.
UNPLUGGED_C = (-40, -50)
_COLDEST_C, _HOTTEST_C = -60.0, 150.0
# Other tables end elsewhere, but no two places in a working pack differ by this much.
_WIDEST_SPREAD_C = 35.0
_ROOM_C = 20.0


def is_reading(value_c: float) -> bool:
    return _COLDEST_C <= value_c <= _HOTTEST_C and round(value_c) not in UNPLUGGED_C


def mean_temperature_c(values_c: Iterable[float]) -> float | None:
    """The mean of the probes that agree with the one nearest room temperature."""
    readings_c = list(filter(is_reading, values_c))
    if len(readings_c) < 2:
        return float(readings_c[0]) if readings_c else None
    likeliest_c = min(readings_c, key=lambda value_c: abs(value_c - _ROOM_C))
    agreeing_c = [c for c in readings_c if abs(c - likeliest_c) <= _WIDEST_SPREAD_C]
    return sum(agreeing_c) / len(agreeing_c)
