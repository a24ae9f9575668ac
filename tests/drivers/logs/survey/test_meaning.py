"""Names, units, time, sign and packs."""

import numpy as np
import pytest

from socd_drivers import InputError
from socd_drivers.logs import LogOptions
from tests.support.logs import (
    CHARGE_AH,
    IN_AH,
    OUT_AH,
    PLAIN,
    STEP_TIME_S,
    assert_is_the_log,
    clock,
    dates,
    read,
    states,
    table,
)
from tests.support.logs import CURRENT_A as AMPS
from tests.support.logs import TEMPERATURE_C as DEGC
from tests.support.logs import TIME_S as T
from tests.support.logs import VOLTAGE_V as VOLTS


def instead(name, columns):
    """The plain table with other columns in the place of one."""
    return table(columns | {key: values for key, values in PLAIN.items() if key != name})


@pytest.mark.parametrize(
    ("name", "columns"),
    [
        ("time_s", {"Time (min)": T / 60}),
        ("time_s", {"time_ms": T * 1000}),
        ("time_s", {"millis": T * 1000}),
        ("time_s", {"Zeit in h": T / 3600}),
        ("time_s", {"t": T}),
        ("time_s", {"Test": 7, "Step": 2, "Total Time (Seconds)": T}),
        ("time_s", {"Duration (sec)": T}),
        ("time_s", {"Step Time": T}),
        ("time_s", {"Date/Time": dates("%d/%m/%Y %H:%M"), "epoch time": T + 1.7e9}),
        ("time_s", {"timestamp": T + 45355}),
        ("time_s", {"Time": dates("%Y%m%d%H%M%S")}),
        ("time_s", {"Time": T, "Date": dates("%F %H:%M")}),
        ("time_s", {"Step Time": STEP_TIME_S, "Test Time": T}),
        ("time_s", {"timestamp": (T * 1000 + 1.7e12).astype(int)}),
        ("time_s", {"Date": [f"{day:.10f}" for day in 45355.5 + T / 86400]}),
        ("time_s", {"Time": clock(T + 99 * 3600)}),
        ("time_s", {"Time": clock(T, "1.{h:02}:{m:02}:{s:02.0f}")}),
        ("time_s", {"Time": clock(T, "3 days {h:02}:{m:02}:{s:02.0f}")}),
        ("time_s", {"Time": clock(T, "{h}:{m:02}:{s:02.0f}:000")}),
        ("time_s", {"Time": clock(T + 3550, "{m:02}:{s:04.1f}")}),
        ("time_s", {"Time": dates("%H:%M:%S")}),
        ("time_s", {"Time": dates("%I:%M:%S %p", "2024-03-04T12:59:00")}),
        ("time_s", {"Date": dates("%d/%m/%Y"), "Time": dates("%H:%M:%S")}),
        ("time_s", {"Time": dates("%d/%m/%y %H:%M:%S")}),
        ("time_s", {"Time": dates("%m/%d/%Y %I:%M:%S %p")}),
        ("time_s", {"Time": dates("%Y-%m-%dT%H:%M:%S.%fZ")}),
        ("time_s", {"Time": dates("%a %b %d %H:%M:%S %Y")}),
        ("time_s", {"Time": [text.removesuffix(" 00:00:00") for text in dates("%F %T")]}),
        ("current_a", {"Pack Amperage (Current)": AMPS, "Average Pack Amperage": 1}),
        ("current_a", {"hv_current": AMPS, "motor_current": 3, "12v Bat Amps": 1}),
        ("current_a", {"Current": [f"{a} A" if a > 0 else f"{a * 1000:g} mA" for a in AMPS]}),
        ("current_a", {"Battery Power (W)": AMPS * VOLTS, "PV Power (W)": 7}),
        ("current_a", {"Charge Current": AMPS.clip(0), "Discharge Current": (-AMPS).clip(0)}),
        ("current_a", {"I chg (A)": np.where(AMPS < 0, "", AMPS), "I dis (A)": AMPS.clip(max=0)}),
        (
            "current_a",
            {"Charge power": AMPS.clip(0) * VOLTS, "Discharge power": AMPS.clip(max=0) * VOLTS},
        ),
        ("current_a", {"Charge Current": 50, "Discharge Current": 100, "Current": AMPS}),
        ("temperature_c", {"Motor Temp": 55, "Ambient Temp": 8, "Pack T1 C": DEGC}),
        ("temperature_c", {"Heatsink Temperature (C)": 41, "Highest battery temperature": DEGC}),
        ("temperature_c", {"Lowest cell temp": 4, "Highest cell temp": DEGC}),
        ("temperature_c", {"Gearbox temp": 41, "bcell_maxTemp": DEGC}),
        ("current_a", {"currentMA": AMPS * 1000}),
        ("current_a", {"I/\ufffdA": AMPS * 1e6}),
        ("current_a", {"Current": [f"{amps * 1000:g} mA" for amps in AMPS]}),
        ("current_a", {"Current_measured": AMPS, "Current_load": 2}),
        ("current_a", {"Current (A)": AMPS, "Current (mA)": AMPS * 1000}),
        ("current_a", {"Current (A/g)": AMPS * 7, "Current (A)": AMPS}),
        ("voltage_v", {"Vbat [mV]": VOLTS * 1000}),
        ("voltage_v", {"Max Voltage (V)": 4.2, "U": VOLTS}),
        ("temperature_c", {"Temp (K)": DEGC + 273.15}),
        ("temperature_c", {"Temperature": DEGC + 273.15}),
        ("temperature_c", {"Temp °F": DEGC * 1.8 + 32}),
        ("temperature_c", {"Chamber_Temp_degC": 10, "MOS temp": 50, "T": DEGC}),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else "",
)
def test_spelling_gives_the_plain_result(tmp_path, name, columns):
    log, report = read(tmp_path, instead(name, columns))
    assert_is_the_log(log)
    assert report.warnings == []


@pytest.mark.parametrize("header", ["Motor Temp", "Heatsink (°C)", "Gearbox temperature"])
def test_another_parts_temperature_is_not_the_batterys(tmp_path, header):
    log, _ = read(tmp_path, instead("temperature_c", {header: 55}))
    assert_is_the_log(log, temperature=False)


def test_a_change_of_time_zone_is_no_jump(tmp_path):
    summer, winter = (
        dates("%FT%T+02:00", "2024-10-27T02:59"),
        dates("%FT%T+01:00", "2024-10-27T01:59"),
    )
    assert_is_the_log(read(tmp_path, instead("time_s", {"time": summer[:30] + winter[30:]}))[0])


@pytest.mark.parametrize(
    ("text", "flag", "options"),
    [
        (instead("current_a", {"Pack I": AMPS, "Shunt I": 2 * AMPS}), "--column current=",
         {"columns": {"current": "pack i"}}),
        (instead("current_a", {"Laddning": AMPS}), "--column current=",
         {"columns": {"current": "Laddning"}}),
        (instead("current_a", {"Current": AMPS * 1000}), "--unit current=mA",
         {"units": {"current": "mA"}}),
        (instead("current_a", {"Current (0.1A)": AMPS}), "--unit current=",
         {"units": {"current": "A"}}),
        (instead("time_s", {"Time (ticks)": T}), "--unit time=", {"units": {"time": "s"}}),
        (instead("time_s", {"Time": T * 1e6 + 5e7}), "--unit time=us", {"units": {"time": "us"}}),
        (instead("time_s", {"time": dates("%-m%d%H%M%S")}), "--time-format",
         {"time_format": "%m%d%H%M%S"}),
        (instead("time_s", {"Time": dates("%j_%Hh%Mm%Ss")}), "--time-format",
         {"time_format": "%j_%Hh%Mm%Ss"}),
        (instead("current_a", {"Current (x10mA)": AMPS * 100}), "multiple such as",
         {"units": {"current": "10mA"}}),
        (instead("current_a", {"Solar current": AMPS}), "--column current=",
         {"columns": {"current": "solar*"}}),
        (instead("time_s", {"Time": STEP_TIME_S % 10, "Clock": T}), "--column time=",
         {"columns": {"time": "Clock"}}),
        (instead("time_s", {"Time": clock(T, "{m}:{s:02.0f}")}), "--unit time=s",
         {"units": {"time": "s"}}),
        (table().split("\n", 1)[1], "--column time=1",
         {"columns": {"time": "1", "current": "2", "voltage": "3", "temperature": "4"}}),
    ],
    ids=lambda value: value if str(value).startswith("--") else "",
)  # fmt: skip
def test_doubt_is_refused_with_the_flag_that_settles_it(tmp_path, text, flag, options):
    with pytest.raises(InputError, match=flag):
        read(tmp_path, text)
    assert_is_the_log(read(tmp_path, text, **options)[0])


def test_step_time_is_known_by_its_restarts(tmp_path):
    # Only three rows fall behind, so dropping them would look harmless.
    columns = {"Step Index": 1 + (T > 6), "Time": np.where(T > 6, T - 8, T)}
    with pytest.raises(InputError, match="restarts with each 'Step Index'"):
        read(tmp_path, instead("time_s", columns))


def test_dates_far_apart_need_their_order(tmp_path):
    text = "time,current,voltage\n01/02/2024 10:00,0,3.7\n05/03/2024 10:00,0,3.7\n"
    with pytest.raises(InputError, match="--date-order"):
        read(tmp_path, text)
    assert read(tmp_path, text, date_order="dmy")[0].time_s[1] == 33 * 86400


def test_a_mistyped_column_gets_a_hint(tmp_path):
    with pytest.raises(InputError, match="did you mean 'voltage_v'"):
        read(tmp_path, table(), columns={"voltage": "voltge_v"})


@pytest.mark.parametrize(
    "options",
    [{"columns": {"amps": "I"}}, {"units": {"current": "V"}}, {"temperature_c": 298.0}],
)
def test_impossible_options_are_refused(options):
    with pytest.raises(InputError):
        LogOptions(**options)


def test_temperature_is_optional_and_may_be_given(tmp_path):
    text = instead("temperature_c", {})
    assert_is_the_log(read(tmp_path, text)[0], temperature=False)
    assert set(read(tmp_path, text, temperature_c=-5)[0].temperature_c) == {-5}
    assert_is_the_log(read(tmp_path, table(), temperature_c=-5)[0])


def test_a_missing_sensor_is_no_temperature(tmp_path):
    log, report = read(tmp_path, table(PLAIN | {"temperature_c": -9999}))
    assert_is_the_log(log, temperature=False)
    assert "temperature_c" in report.warnings[0]


def test_a_flat_zero_is_read_with_a_warning_and_can_be_left_out(tmp_path):
    text = table(PLAIN | {"temperature_c": 0})
    log, report = read(tmp_path, text)
    assert set(log.temperature_c) == {0}
    assert "--column temperature=none" in report.warnings[0]
    assert_is_the_log(read(tmp_path, text, columns={"temperature": "none"})[0], temperature=False)


@pytest.mark.parametrize("current", [-AMPS, abs(AMPS)], ids=["inverted", "unsigned"])
@pytest.mark.parametrize(
    "witness",
    [{"chgAh": IN_AH, "disAh": OUT_AH}, {"Mode": states("Charging", "Discharging", "Idle")}],
    ids=["counters", "state"],
)
def test_the_file_settles_the_sign(tmp_path, current, witness):
    log, report = read(tmp_path, table(PLAIN | {"current_a": current} | witness))
    assert_is_the_log(log)
    assert report.warnings == []


def test_regeneration_in_a_discharge_step_keeps_its_sign(tmp_path):
    assert_is_the_log(read(tmp_path, table(PLAIN | {"Status": "DCH"}))[0])


@pytest.mark.parametrize("current", [-AMPS, abs(AMPS)], ids=["inverted", "unsigned"])
def test_the_sign_of_a_plain_csv_is_doubted_but_never_changed(tmp_path, current):
    log, report = read(tmp_path, table(PLAIN | {"current_a": current}))
    np.testing.assert_array_equal(log.current_a, current)
    assert "--current-sign discharge-positive" in report.warnings[0]


def test_a_steady_discharge_with_the_wrong_sign_is_reported(tmp_path):
    _, report = read(tmp_path, table(PLAIN | {"current_a": 3, "voltage_v": 4 - T / 200}))
    assert "sign looks wrong" in report.warnings[0]


def test_the_flag_inverts_current_and_counter(tmp_path):
    text = table(PLAIN | {"current_a": -AMPS, "Ah": -CHARGE_AH})
    log, report = read(tmp_path, text, current_sign="discharge-positive")
    assert_is_the_log(log)
    np.testing.assert_allclose(log.charge_ah, CHARGE_AH, atol=1e-9)
    assert report.warnings == []


def test_a_counter_shows_a_wrong_unit_of_time(tmp_path):
    _, report = read(tmp_path, instead("time_s", {"Time": T / 60, "Ah": CHARGE_AH}))
    assert "--unit" in report.warnings[0]


def test_charge_that_moved_in_a_gap_is_shown(tmp_path):
    later = T > 50
    text = table(PLAIN | {"time_s": T + 900 * later, "current_a": 0, "Ah": -0.25 * later})
    log, report = read(tmp_path, text)
    np.testing.assert_allclose(log.unlogged_ah(), np.diff(-0.25 * later, prepend=0))
    assert (report.gaps, report.longest_gap_s) == (1, 902)
    assert "-0.25 Ah in gaps" in report.warnings[0]


@pytest.mark.parametrize("shape", ["cell_{}_v", "Cell {} (V)", "V{}", "vcell{}", "CellVoltage{}"])
def test_cells_are_put_in_the_order_of_their_numbers(tmp_path, shape):
    cells = {shape.format(number): VOLTS + number / 100 for number in (10, *range(1, 10))}
    log, _ = read(tmp_path, instead("voltage_v", cells | {"Voltage": sum(cells.values())}))
    np.testing.assert_allclose(log.cell_voltages_v[5], VOLTS[5] + np.arange(1, 11) / 100)
    np.testing.assert_allclose(log.pack_voltage_v, sum(cells.values()))


def test_cells_in_millivolts_with_unused_inputs(tmp_path):
    cells = {"Cell1": VOLTS * 1000, "Cell2": VOLTS * 1000, "Cell3": 0, "Cell1 Temp": DEGC}
    log, report = read(tmp_path, instead("voltage_v", cells))
    np.testing.assert_allclose(log.cell_voltages_v, np.column_stack([VOLTS, VOLTS]))
    assert "last 1 cell" in report.warnings[0]


@pytest.mark.parametrize("wanted", ["blk*", "blk a,blk b", "1,2"])
def test_cells_may_be_named(tmp_path, wanted):
    text = instead("voltage_v", {"Blk A": VOLTS, "Blk B": VOLTS + 0.1})
    log, _ = read(tmp_path, text, columns={"cells": wanted})
    np.testing.assert_allclose(log.cell_voltages_v, np.column_stack([VOLTS, VOLTS + 0.1]))


def test_a_voltage_above_any_cell_is_the_pack(tmp_path):
    log, _ = read(tmp_path, table(PLAIN | {"voltage_v": 16 * VOLTS}))
    assert log.cell_voltages_v.shape == (len(T), 0)
    np.testing.assert_allclose(log.pack_voltage_v, 16 * VOLTS)


@pytest.mark.parametrize(("header", "scale"), [("true_soc", 1), ("SOC (%)", 100), ("SOC", 100)])
def test_reference_soc_is_a_fraction(tmp_path, header, scale):
    log, _ = read(tmp_path, table(PLAIN | {"bms_soc": 0.1, header: scale * (0.5 + CHARGE_AH)}))
    np.testing.assert_allclose(log.reference_soc, 0.5 + CHARGE_AH)
