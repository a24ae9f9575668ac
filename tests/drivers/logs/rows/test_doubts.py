"""What was read is checked against physics and against itself. All logs here are synthetic."""

import numpy as np
import pytest

from socd_drivers import InputError
from socd_drivers.logs import open_log
from socd_drivers.logs.formats import detect
from tests.support.logs import CURRENT_A as AMPS
from tests.support.logs import (
    OUT_AH,
    PLAIN,
    STEP,
    STEP_TIME_S,
    assert_is_the_log,
    clock,
    dates,
    read,
    table,
    write,
)
from tests.support.logs import TIME_S as T
from tests.support.logs import VOLTAGE_V as VOLTS

OWN = {"Time (s)": T, "Amps": AMPS, "Volts": VOLTS}


def test_a_log_that_loses_most_rows_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"time repeats or is frozen in 59 of 60 rows.*'Time"):
        read(tmp_path, table(OWN | {"Time (s)": 7}), columns={"time": "1"})
    with pytest.raises(InputError, match="no readable time in 40 of 60"):
        read(tmp_path, table(OWN | {"Time (s)": np.where(T < 40, T, "late")}))


def test_a_coarse_time_is_taken_only_on_the_users_word(tmp_path):
    text = table(OWN | {"Time (s)": T // 10 * 10})
    with pytest.raises(InputError, match="name this one"):
        read(tmp_path, text)
    assert len(read(tmp_path, text, columns={"time": "Time (s)"})[0]) == 12


def test_step_time_alone_is_refused_once_it_restarts(tmp_path):
    with pytest.raises(InputError, match="restarts in line 5"):
        read(tmp_path, table({"Step Time": STEP_TIME_S, "Amps": AMPS, "Volts": VOLTS}))


def test_a_steps_number_is_not_its_time(tmp_path):
    columns = {"Step": STEP, "Relative Time": clock(STEP_TIME_S - 2), "Date": dates("%F %T")}
    log, report = read(tmp_path, table(columns | {"Amps": AMPS, "Volts": VOLTS}))
    assert_is_the_log(log, temperature=False)
    assert report.warnings == []


def test_one_stray_date_does_not_bring_back_the_step_time(tmp_path):
    stray = dates("%F %T", seconds=np.where(T == 50, 45, T))
    columns = {"Step": STEP, "Time": STEP_TIME_S, "Timestamp": stray, "Amps": AMPS, "Volts": VOLTS}
    np.testing.assert_array_equal(read(tmp_path, table(columns))[0].time_s, T[T != 50])


def test_a_time_that_may_be_milliseconds_is_doubted(tmp_path):
    _, report = read(tmp_path, table({"timestamp": 811 + 250 * T, "Amps": AMPS, "Volts": VOLTS}))
    assert "--unit time=ms" in report.warnings[0]


@pytest.mark.parametrize(
    ("header", "step", "amps"),
    [("timestamp", 50, -9.0), ("Time (s)", 1, -600.0)],
    ids=["milliseconds", "milliamperes"],
)
def test_an_absurd_charge_is_refused_unless_its_units_are_stated(tmp_path, header, step, amps):
    rows = np.arange(20_000)
    text = table({header: step * rows, "current": amps, "voltage": 3.9 - rows / 1e6})
    with pytest.raises(InputError, match=r"Ah would flow one way .* --unit"):
        read(tmp_path, text)
    log, report = read(tmp_path, text, units={"time": "s", "current": "A"})
    assert len(log) == len(rows)
    assert "would flow one way" in report.warnings[0]


def test_a_plain_csv_keeps_every_row_and_its_sign_however_odd(tmp_path):
    random = np.random.default_rng(0)
    rows = np.arange(30_000)
    time_s = 10.0 * rows + 90_000 * (rows // 4000)
    current_a = np.where(rows < 20_000, 4.0, random.normal(0, 80, len(rows)).round(1))
    current_a[::997] = 3000
    voltage_v = (350 - 0.02 * current_a * (rows > 25_000)).round()
    text = table({"time_s": time_s, "current_a": current_a, "voltage_v": voltage_v})
    log, _ = read(tmp_path, text)
    np.testing.assert_array_equal([log.time_s, log.current_a], [time_s, current_a])


def test_the_voltage_shows_that_discharging_is_positive(tmp_path):
    text = table(OWN | {"Amps": -AMPS})
    log, report = read(tmp_path, text)
    assert_is_the_log(log, temperature=False)
    assert "inverted" in report.warnings[0]
    kept, _ = read(tmp_path, text, current_sign="charge-positive")
    np.testing.assert_array_equal(kept.current_a, -AMPS)


def test_totals_and_empty_rows_sway_neither_the_sign_nor_the_time(tmp_path):
    columns = {"Date": dates("%F %H:%M"), "epoch": T + 1.7e9, "Amps": -AMPS, "Volts": VOLTS}
    text = table(columns).replace("\n", "\n,,,\n") + "Total,,900,220\n"
    assert_is_the_log(read(tmp_path, text)[0], temperature=False)


def test_the_sign_is_judged_beyond_a_long_first_rest(tmp_path, monkeypatch):
    monkeypatch.setattr(detect, "PIECE_BYTES", 2**14)
    amps = np.append(np.zeros(5000), AMPS)
    text = table({"Time (s)": np.arange(len(amps)), "Amps": -amps, "Volts": 3.7 + amps / 50})
    np.testing.assert_array_equal(read(tmp_path, text)[0].current_a, amps)


@pytest.mark.parametrize("seed", range(20))
def test_a_late_and_noisy_voltage_does_not_turn_a_right_sign(tmp_path, seed):
    random = np.random.default_rng(seed)
    amps = random.choice([0, 0, 2.0, 5.0, -3.0 * (seed % 2)], 200)
    volts = 3.7 + 0.02 * np.roll(amps, 1) + random.normal(0, 0.005, 200)
    log, _ = read(tmp_path, table({"Time (s)": np.arange(200), "Amps": amps, "Volts": volts}))
    np.testing.assert_array_equal(log.current_a, amps)


def test_a_count_of_the_charge_out_shows_the_sign(tmp_path):
    columns = OWN | {"Amps": 3.0, "Volts": 16.4, "discharged_mah": T / 1.2}
    assert set(read(tmp_path, table(columns))[0].current_a) == {-3}
    log, _ = read(tmp_path, table(OWN | {"discharged_mah": OUT_AH * 1000}))
    assert_is_the_log(log, temperature=False)


def test_the_voltage_gives_an_unsigned_current_its_directions(tmp_path):
    amps = np.repeat([0, -4, 0, 4, -4, -2, 0, 1], 8) * 1.0
    text = table({"Time(S)": np.arange(64), "Cur(A)": abs(amps), "Vol(V)": 3.3 + amps / 80})
    log, report = read(tmp_path, text)
    np.testing.assert_array_equal(log.current_a, amps)
    assert "has no sign" in report.warnings[0]
    assert read(tmp_path, text, current_sign="unsigned")[1].warnings == []
    _, report = read(tmp_path, text, current_sign="discharge-positive")
    assert "sign looks wrong" in report.warnings[0]


def test_cells_that_fall_short_of_the_pack_need_series(tmp_path):
    cells = {"Cell 1": VOLTS, "Cell 2": VOLTS, "Cell 3": 0}
    reader = open_log(write(tmp_path, table(OWN | {"Volts": 3 * VOLTS} | cells)))
    assert "give --series 3" in reader.report.warnings[1]
    with pytest.raises(InputError, match=r"that of 3\.0: .*--series"):
        reader.count_series(None)
    assert reader.count_series(3) == 3


def test_a_cars_odd_columns_are_not_misread(tmp_path):
    odd = {"SOC": 812_345 - T, "AHr": 551_234 + T // 50, "Volts": 2 * VOLTS}
    cells = {"CP1": VOLTS * 1000, "CP2": VOLTS * np.where(T % 6, -1000, 1000)}
    log, report = read(tmp_path, table(OWN | odd | cells))
    assert (log.reference_soc, log.bms_soc, log.charge_ah) == (None, None, None)
    np.testing.assert_allclose(log.cell_voltages_v, np.column_stack([VOLTS, VOLTS]))
    assert report.warnings == []


def test_limits_are_not_readings(tmp_path):
    with pytest.raises(InputError, match="look like limits"):
        read(tmp_path, table({"t": T, "Charge current": 50, "Discharge current": 90, "U": 3}))


def test_one_column_cannot_have_two_roles(tmp_path):
    with pytest.raises(InputError, match="both the current and the voltage"):
        read(tmp_path, table(), columns={"current": "2", "voltage": "current_a"})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("remark\n" * 1001 + table(), "limit of 1,000 lines"),
        ("Logger 3;v1.2\n" + table(PLAIN | {"a": 1, "b": 2}, ";").split("\n", 1)[1], "no header"),
    ],
    ids=["preamble", "title"],
)
def test_a_missing_header_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_hard_charges_with_gaps_between_them_raise_no_doubt(tmp_path):
    """Each ends with the current falling as the voltage rises, and begins far below the last."""
    rows = ["time_s,current_a,voltage_v"]
    for charge in range(60):
        for k in range(101):
            rows.append(f"{14_400 * charge + 30 * k},{80 if k == 100 else 100},{3 + 0.006 * k:.3f}")
    log, report = read(tmp_path, "\n".join(rows))
    assert len(log) == 6060 and not report.warnings
