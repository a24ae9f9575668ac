"""A mangled value is read right, dropped and counted, or refused. It is never another value."""

import numpy as np
import pytest

from socd_drivers import InputError
from socd_drivers.logs.values.numbers import NumberParser
from tests.support.logs import (
    CURRENT_A,
    PLAIN,
    ROWS,
    TIME_S,
    VOLTAGE_V,
    assert_is_the_log,
    dates,
    read,
    states,
    table,
)

ROW = 10
OTHER_ROWS = np.arange(ROWS) != ROW


def with_current(text):
    currents = [text if row == ROW else f"{amps:g}" for row, amps in enumerate(CURRENT_A)]
    return table(PLAIN | {"current_a": currents}, ";")


def grouped(values, separator):
    return [f"{1000 * value:,.0f}".replace(",", separator) for value in values]


@pytest.mark.parametrize("text", ["-2,5", "(2.5)", "2.5-", "- 2.5", "'-2.5", "-\uff12.5"])
def test_an_odd_number_with_one_meaning_is_read(tmp_path, text):
    log, report = read(tmp_path, with_current(text))
    assert_is_the_log(log)
    assert report.warnings == []


@pytest.mark.parametrize(
    "text", ["-2,500", "-2.512.345", "-2 5", "-2'5", "2=5", "2_5", "-2.5\u00b9", "(2.5", "-2.5-"]
)
def test_a_mangled_number_is_dropped_and_counted(tmp_path, text):
    log, report = read(tmp_path, with_current(text))
    assert_is_the_log(log, OTHER_ROWS)
    assert report.dropped == {"no readable current": 1}


def test_a_lone_thousand_is_read_on_the_users_word(tmp_path):
    assert read(tmp_path, with_current("-2,500"), decimal="point")[0].current_a[ROW] == -2500


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["0.5", "999.5", "1,000"], [0.5, 999.5, 1000]),
        (["0.5", "1,500", "1,500"], [0.5, 1500, 1500]),
        (["0.5", "0.5", "1,500.000", "?"], [0.5, 0.5, 1500, np.nan]),
        (["0.5 W", "0.5 W", "1.500 kW"], [0.5, 0.5, 1500]),
        (["0,5", "no\nreading", "1,5"], [0.5, np.nan, 1.5]),
    ],
)
def test_sound_numbers_beside_odd_ones_keep_their_values(texts, values):
    np.testing.assert_array_equal(NumberParser(texts, None)(texts), values)


@pytest.mark.parametrize(("separator", "decimal"), [(".", "comma"), (",", "point")])
@pytest.mark.parametrize("series", [1, 16])
def test_thousands_that_pass_for_decimals_are_refused(tmp_path, separator, decimal, series):
    volts = series * VOLTAGE_V.round(3)
    columns = {"Time (ms)": TIME_S, "Current (mA)": CURRENT_A, "Voltage (mV)": volts}
    text = table({name: grouped(values, separator) for name, values in columns.items()}, ";")
    with pytest.raises(InputError, match="thousands separator: add --decimal"):
        read(tmp_path, text)
    log, _ = read(tmp_path, text, decimal=decimal)
    np.testing.assert_allclose([log.time_s, log.current_a, log.voltage_v], list(columns.values()))


@pytest.mark.parametrize(("stated", "true", "scale"), [("V", "mV", 1000), ("mV", "V", 1)])
def test_a_voltage_that_no_battery_has_is_refused(tmp_path, stated, true, scale):
    text = table(PLAIN | {"voltage_v": VOLTAGE_V * scale}).replace("_v,", f" ({stated}),")
    with pytest.raises(InputError, match=r"comes to .* --unit voltage"):
        read(tmp_path, text)
    assert_is_the_log(read(tmp_path, text, units={"voltage": true})[0])
    assert "comes to" in read(tmp_path, text, units={"voltage": stated})[1].warnings[0]


def test_unknown_letters_after_the_values_are_not_ignored(tmp_path):
    text = table(PLAIN | {"current_a": [f"{amps / 1000}k" for amps in CURRENT_A]})
    with pytest.raises(InputError, match="the unit k of 'current_a' is unknown"):
        read(tmp_path, text)
    assert_is_the_log(read(tmp_path, text, units={"current": "kA"})[0])


def test_a_degree_sign_leaves_the_unit_to_the_header(tmp_path):
    degrees = [f"{value}°" for value in PLAIN["temperature_c"]]
    assert_is_the_log(read(tmp_path, table(PLAIN | {"temperature_c": degrees}))[0])


def test_a_decimal_comma_does_not_move_fields_into_an_empty_column(tmp_path):
    text = table(PLAIN | {"temperature_c": ""}).replace("\n20,-2.5", "\n20,-2,5")
    log, report = read(tmp_path, text)
    assert_is_the_log(log, OTHER_ROWS, temperature=False)
    assert report.dropped == {"more fields than the header": 1}


@pytest.mark.parametrize("clock", ["00:79:58", "00:00:98", "70:00:58"])
def test_a_time_that_no_clock_shows_is_dropped(tmp_path, clock):
    times = [*dates("%F %T")[:-1], f"2024-03-05 {clock}"]
    log, report = read(tmp_path, table(PLAIN | {"time_s": times}))
    assert_is_the_log(log, slice(-1))
    assert report.dropped == {"no readable time": 1}


def test_a_state_in_full_width_letters_gives_its_direction(tmp_path):
    columns = PLAIN | {"current_a": abs(CURRENT_A), "State": states("\uff23", "\uff24", "\uff32")}
    assert_is_the_log(read(tmp_path, table(columns))[0])


@pytest.mark.parametrize(
    ("amps", "charge", "options"),
    [
        (-CURRENT_A, "CC", {"current_sign": "discharge-positive"}),
        (abs(CURRENT_A), "Charge", {"current_sign": "unsigned", "columns": {"state": "none"}}),
    ],
)
def test_unknown_states_do_not_leave_a_wrong_sign(tmp_path, amps, charge, options):
    columns = {"Time": TIME_S, "Amps": amps, "Volts": VOLTAGE_V}
    text = table(columns | {"State": states(charge, "Load", "Rest")})
    with pytest.raises(InputError, match="its state gives no direction"):
        read(tmp_path, text)
    assert_is_the_log(read(tmp_path, text, **options)[0], temperature=False)
