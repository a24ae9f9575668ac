"""The shapes in which owners have their history. All logs here are synthetic."""

import numpy as np
import pytest

from socd_drivers import InputError
from socd_drivers.logs import Log, LogOptions, limits, open_log, read_log
from socd_drivers.logs.formats import detect
from tests.support.logs import CURRENT_A as AMPS
from tests.support.logs import PLAIN, assert_is_the_log, dates, history, read, table, write
from tests.support.logs import TEMPERATURE_C as DEGC
from tests.support.logs import TIME_S as T
from tests.support.logs import VOLTAGE_V as VOLTS

UNITS = {"current": "A", "voltage": "V", "temperature": "°C"}
ISO = dates("%FT%TZ")
OWN = {"Time": dates("%F %T"), "Current": AMPS, "Voltage": VOLTS, "Temperature": DEGC}


def rows_of(columns, rows):
    return {name: np.broadcast_to(values, T.shape)[rows] for name, values in columns.items()}


def stacked(*tables):
    return tables[0] + "".join(text.split("\n", 1)[1] for text in tables[1:])


def long(name, **tags):
    """One table for each reading, one after another."""
    readings = {"current": AMPS, "voltage": VOLTS, "temperature": DEGC}
    return stacked(*(table(name(key, values) | tags) for key, values in readings.items()))


def charge_ah(log):
    return np.sum(log.current_a[1:] * np.diff(log.time_s)) / 3600


SHAPES = {
    "home-assistant": history({
        "sensor.shed_bms_charging_power": (T, 1), "sensor.shed_bms_current": (T, AMPS),
        "sensor.shed_bms_balancing_current": (T, 0.1), "sensor.solar_current": (T, 9),
        "sensor.smartsolar_battery_current": (T, 9),
        "sensor.shed_bms_min_cell_voltage": (T, 3), "sensor.grid_voltage": (T, 230),
        "sensor.shed_bms_voltage": (T + 0.3, VOLTS), "switch.shed_bms_charging": (T, "on"),
        "sensor.kitchen_temperature": (T, 19), "sensor.shed_bms_power_tube_temperature": (T, 50),
        "sensor.shed_bms_temperature_sensor_1": (T - 0.2, DEGC)}),
    "influx": "#group,false,false,true\n#datatype,string,long,double\n" + long(
        lambda key, values: {"": "", "result": "", "table": 0, "_start": ISO[0], "_time": ISO,
                             "_value": values, "_field": key, "_measurement": "shed"}, host="pi"),
    "influx-of-home-assistant": long(
        lambda key, values: {
            "_time": ISO, "_value": values * (1000 if key == "current" else 1), "_field": "value",
            "_measurement": (UNITS | {"current": "mA"})[key],
            "domain": "sensor", "entity_id": f"bank_{key}"}),
    "topics-with-units": long(
        lambda key, values: {
            "timestamp": T + 1.7e9, "topic": f"home/battery/{key}",
            "value": [f"{x} {UNITS[key]}" for x in values]}),
    "sparse": stacked(*(
        table({"Time": [OWN["Time"][row] + late], "Current": "", "Voltage": "", "Temperature": ""}
              | {key: OWN[key][row]})
        for row in range(len(T))
        for key, late in [("Current", ".0"), ("Temperature", ".2"), ("Voltage", ".4")])),
    "three-header-rows": (
        "timestamp,Solar Charger [1],,Battery Monitor [2],,,\n"
        "UTC (+00:00),Voltage,Current,Voltage,Starter battery voltage,Current,Battery temperature\n"
        ",V,A,V,V,A,C\n" + table({"t": OWN["Time"], "a": 4, "b": 9, "v": VOLTS, "s": 12.6,
                                  "i": AMPS, "c": DEGC}).split("\n", 1)[1]),
    "newest-first": table(rows_of(OWN, slice(None, None, -1))),
    "newest-first-in-seconds": table(rows_of(PLAIN, slice(None, None, -1))),
}  # fmt: skip


@pytest.mark.parametrize("piece_bytes", [700, 2**19])
@pytest.mark.parametrize("shape", SHAPES)
def test_shape_gives_the_log(tmp_path, monkeypatch, shape, piece_bytes):
    monkeypatch.setattr(detect, "PIECE_BYTES", piece_bytes)
    log, report = read(tmp_path, SHAPES[shape])
    assert_is_the_log(log)
    assert report.warnings == []
    assert log.time_s[0] in (0, 1.7e9)


def test_a_damaged_value_in_a_sparse_table_is_counted(tmp_path):
    _, report = read(tmp_path, SHAPES["sparse"].replace(",-2.5,", ",#REF!,", 1))
    assert report.dropped == {"a value that is no number": 1}


def test_serial_dates_may_be_minutes_apart(tmp_path):
    log, _ = read(tmp_path, table(OWN | {"Time": 45400.25 + T / 288}))
    np.testing.assert_allclose(log.time_s, 300 * T, atol=0.01)


def test_an_icharger_log_has_no_header(tmp_path):
    fields = ["$1", 2, T * 1000, 1, 0, AMPS * 100, 12000, VOLTS * 1000, 0, 300, 0, VOLTS * 1000, 9]
    rows = table(dict(zip("abcdefghijklm", fields, strict=True)), ";").split("\n", 1)[1]
    log, _ = read(tmp_path, "@Model:308DUO; Fireware:V2.1\n\n" + rows)
    assert_is_the_log(log, temperature=False)


def test_a_value_holds_until_it_changes(tmp_path):
    seconds = np.arange(0, 5 * 3600, 10)
    amps = np.select([seconds < 600, seconds < 4200, seconds == 9000], [0, -20, 90], 0)
    volts = (53 + amps / 100 - seconds // 1500 / 100).round(2)
    changed = [np.diff(values, prepend=np.nan) != 0 for values in (amps, volts)]
    text = history({
        "sensor.bank_current": (seconds[changed[0]], amps[changed[0]]),
        "sensor.bank_voltage": (seconds[changed[1]], volts[changed[1]]),
    })  # fmt: skip
    reader = open_log(write(tmp_path, text))
    log = Log.join(list(reader.blocks()))
    assert charge_ah(log) == pytest.approx(-20 + 90 / 360)
    assert np.diff(log.time_s).max() <= reader.max_gap_s
    rows = np.searchsorted(seconds, log.time_s, "right") - 1
    np.testing.assert_array_equal([log.current_a, log.pack_voltage_v], [amps[rows], volts[rows]])
    assert reader.report.origin_s == np.datetime64("2024-03-04T23:59:00").astype(int)


def test_changes_off_any_beat_hold_to_the_second(tmp_path):
    seconds, amps = np.array([0, 100, 130, 400]), [-10, -20, 0, 5]
    volts = (np.arange(0, 400, 60), 53)
    log, _ = read(tmp_path, history({"bank_current": (seconds, amps), "bank_voltage": volts}))
    assert charge_ah(log) == pytest.approx(-1600 / 3600, rel=0.01)


def test_hourly_means_before_the_states_keep_their_charge(tmp_path):
    seconds = np.append(np.arange(4) * 3600, 4 * 3600 + T)
    amps = np.append([-10, -30, 5, 15], 0 * T)
    text = history({"sensor.bank_current": (seconds, amps), "sensor.bank_voltage": (seconds, 53)})
    log, _ = read(tmp_path, text)
    assert charge_ah(log) == pytest.approx(-20, abs=0.01)
    assert np.diff(log.time_s).max() < 900


@pytest.mark.parametrize(
    ("away_s", "marker", "amps"),
    [(3000, "unavailable", -9 - T / 100), (30_000, None, -9 - T / 100), (3000, None, -9 + 0 * T)],
    ids=["marked", "all-silent", "polled"],
)
def test_no_value_holds_through_an_outage(tmp_path, away_s, marker, amps):
    seconds = T + away_s * (T > 60)
    states = np.where(T == 60, marker, amps) if marker else amps
    readings = {
        "sensor.bank_current": (seconds, states),
        "sensor.bank_voltage": (seconds, 53 - T / 99),
    }
    log, report = read(tmp_path, history(readings))
    assert ("unavailable 1 time" in str(report.warnings)) == bool(marker)
    assert np.diff(log.time_s).max() > 0.85 * away_s
    assert not np.isfinite(
        log.pack_voltage_v[(log.time_s > 500) & (log.time_s < away_s + 62)]
    ).any()


def test_cells_and_the_gauge_of_one_of_two_batteries(tmp_path):
    readings = {}
    for name, scale in [("left", 1), ("right", 2)]:
        readings |= {
            f"sensor.{name}_current": (T, scale * AMPS),
            f"sensor.{name}_total_voltage": (T, 2 * VOLTS + 0.1 * scale),
            f"sensor.{name}_cell_voltage_2": (T, VOLTS + 0.1 * scale),
            f"sensor.{name}_cell_voltage_1": (T, VOLTS),
            f"sensor.{name}_state_of_charge": (T, 30 * scale),
        }
    with pytest.raises(InputError, match="--battery"):
        read(tmp_path, history(readings))
    with pytest.raises(InputError, match="no 'middle' among"):
        read(tmp_path, history(readings), battery="middle")
    for options in [{"battery": "right"}, {"columns": {"current": "sensor.right_current"}}]:
        log, _ = read(tmp_path, history(readings), **options)
        np.testing.assert_array_equal(log.current_a, 2 * AMPS)
        np.testing.assert_allclose(log.cell_voltages_v, np.column_stack([VOLTS, VOLTS + 0.2]))
        np.testing.assert_allclose(log.bms_soc, 0.6)


def test_the_columns_of_a_long_table_may_be_named(tmp_path):
    text = long(lambda key, values: {"Wann": ISO, "Was": key, "Wert": values})
    columns = {"time": "Wann", "name": "Was", "value": "Wert"}
    assert_is_the_log(read(tmp_path, text, columns=columns)[0])
    with pytest.raises(InputError, match="a column of names"):
        read(tmp_path, text, columns=columns | {"name": "none"})


def test_tags_tell_cells_and_batteries_apart(tmp_path):
    def series(field, values, **tags):
        return table(
            {"_time": ISO, "_value": values, "_field": field, "pack": 1, "cell": ""} | tags
        )

    text = stacked(
        series("current", AMPS), series("current", 7, pack=2), series("voltage", 9, pack=2),
        *(series("cell_voltage", VOLTS + n / 10, cell=n) for n in (1, 2)),
    )  # fmt: skip
    log, _ = read(tmp_path, text, battery="pack 1")
    np.testing.assert_array_equal(log.current_a, AMPS)
    np.testing.assert_allclose(log.cell_voltages_v, np.column_stack([VOLTS + 0.1, VOLTS + 0.2]))


@pytest.mark.parametrize("take_turns", [True, False])
def test_the_rows_of_two_batteries_are_not_mixed(tmp_path, take_turns):
    header, *ours = table(PLAIN | {"Instance": 1}).splitlines(keepends=True)
    other = PLAIN | {"time_s": T + 0.01, "voltage_v": 25, "Instance": 0}
    theirs = table(other).splitlines(keepends=True)[1:]
    text = header + "".join(map(str.__add__, theirs, ours) if take_turns else theirs + ours)
    with pytest.raises(InputError, match=r"'Instance' is 0 or 1.*--battery 0"):
        read(tmp_path, text)
    with pytest.raises(InputError, match="no '2' among 0, 1"):
        read(tmp_path, text, battery="2")
    assert_is_the_log(read(tmp_path, text, battery="1")[0])


def test_a_gauge_or_a_row_number_is_no_second_battery(tmp_path):
    assert_is_the_log(read(tmp_path, table(PLAIN | {"id": T, "Battery": 90 - T // 20}))[0])


@pytest.mark.parametrize("order", [1, -1], ids=["oldest-first", "newest-first"])
@pytest.mark.parametrize(
    ("start", "change_s", "undone"),
    [
        ("2023-10-29T02:59:00", -3600, True),
        ("2024-11-03T01:59:00", -3600, True),
        ("2024-03-31T01:59:00", 3600, True),
        ("2024-06-12T01:59:00", 3600, False),
    ],
)
def test_a_change_of_the_clock_is_undone(tmp_path, start, change_s, undone, order):
    wall_s = T + change_s * (T >= 60)
    columns = OWN | {"Time": dates("%F %T", start, wall_s)}
    log, report = read(tmp_path, table(rows_of(columns, slice(None, None, order))))
    np.testing.assert_array_equal(log.time_s, T if undone else wall_s)
    assert len(report.warnings) == undone


def test_files_follow_each_other_by_their_dates(tmp_path):
    spans = {"b": slice(40, None), "a": slice(25), "c": slice(20, 40)}
    texts = {name: "Time,Operator\n" + table(rows_of(OWN, rows)) for name, rows in spans.items()}
    reader = open_log([write(tmp_path, text, name) for name, text in texts.items()])
    assert_is_the_log(Log.join(list(reader.blocks())))
    assert reader.report.dropped == {"its time is covered by an earlier file": 5}


def test_convert_takes_files_over_a_change_of_the_clock(socd, tmp_path):
    columns = OWN | {"Time": dates("%F %T", "2023-10-29T02:59:00", T - 3600 * (T >= 60))}
    early = write(tmp_path, table(rows_of(columns, slice(40))), "early")
    late = table(rows_of(OWN | {"Time": dates("%F %T", "2023-10-29T03:59:00")}, slice(40, None)))
    done = socd("convert", write(tmp_path, late, "late"), early)
    np.testing.assert_array_equal(read(tmp_path, done.stdout)[0].time_s, T + 7200 * (T >= 80))


def test_each_file_may_hold_one_reading(tmp_path):
    files = {
        "current.csv": table({"time": ISO, "value": AMPS}),
        "a.csv": table({"Time": ISO[9:], "Voltage (mV)": VOLTS[9:] * 1000}),
        "b.csv": table({"Time": ISO[:12], "Voltage (mV)": VOLTS[:12] * 1000}),
        "probe.csv": table(
            {"time": T + np.datetime64("2024-03-04T23:59:00").astype(int), "x": DEGC}
        ),
    }
    paths = [write(tmp_path, text, name) for name, text in files.items()]
    assert_is_the_log(read_log(paths, LogOptions(columns={"temperature": "probe"})))
    with pytest.raises(InputError, match="found no column for current"):
        read_log(paths[1:])


@pytest.mark.parametrize("shape", ["home-assistant", "newest-first"])
def test_what_must_be_sorted_has_a_limit(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(limits, "MAX_HELD_BYTES", 1000)
    with pytest.raises(InputError, match="export a shorter time"):
        read(tmp_path, SHAPES[shape])


def test_empty_rows_of_a_long_table_are_no_damage(tmp_path):
    text = history({"sensor.current": (T, AMPS), "sensor.voltage": (T, VOLTS)})
    log, report = read(tmp_path, text + ",,\n,,\n")
    assert_is_the_log(log, temperature=False)
    assert report.warnings == []
