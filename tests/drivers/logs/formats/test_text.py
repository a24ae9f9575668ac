"""Spreadsheet habits, damage, streaming and limits."""

import gzip
import re
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from socd_drivers import InputError
from socd_drivers.logs import open_log
from socd_drivers.logs.formats import delimited, detect
from tests.support.logs import (
    CHARGE_AH,
    CURRENT_A,
    PLAIN,
    ROWS,
    STEP_AH,
    TIME_S,
    VOLTAGE_V,
    assert_is_the_log,
    dates,
    read,
    states,
    table,
    write,
)

CLEAN = table().replace("temperature_c", "Temperature (°C)")
HEADER, BODY = CLEAN.split("\n", 1)
LINES = CLEAN.splitlines(keepends=True)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
MILLIVOLTS = [f"{volts * 1000:,.1f}" for volts in VOLTAGE_V]
GROUPED = table(PLAIN | {"voltage_v": MILLIVOLTS}, ";").replace("voltage_v", "voltage_mv")
MILLIAMPS = table(PLAIN | {"current_a": CURRENT_A * 1000}).split("\n", 1)[1]
HABITS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("cp1252", "cp850", "mac-roman", "gbk", "shift-jis")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no-last-break": CLEAN.rstrip(),
    "capitals": CLEAN.upper(),
    "decimal-comma": "sep=;\n" + EUROPEAN,
    "decimal-comma-tabs": EUROPEAN.replace(";", "\t"),
    "decimal-comma-quoted": re.sub(r"[^;\n]+", r'"\g<0>"', EUROPEAN).replace(";", ","),
    "thousands": GROUPED,
    "thousands-european": GROUPED.translate(str.maketrans(",.", ".,")),
    "thousands-spaces": GROUPED.translate(str.maketrans(",.", "\u00a0,")),
    "minus-sign": CLEAN.replace("-", "\u2212"),
    "titles": 'Test 7, time, current and voltage\n\n"Cell",3,4.2\n,,,\n' + CLEAN,
    "settings-table": "Time,Voltage,Current\n3600,4.2,3\n\n" + CLEAN,
    "empty-rows": CLEAN.replace("\n", "\n\n") + ",,,\n ,,,\n",
    "padding": CLEAN.replace(",", " , "),
    "aligned": "# " + table().replace(",", "    "),
    "trailing-delimiter": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "leading-delimiter": "".join("," + line for line in LINES),
    "units-row": "time,current,voltage,temperature\n(s),(A),(V),(°C)\n" + BODY,
    "units-above": "s,mA,V,C\ntime,current,voltage,temp\n" + MILLIAMPS,
    "units-further-below": "time,current,voltage,temp\n,main,main,aux\ns,mA,V,C\n" + MILLIAMPS,
    "two-row-header": "Step,Test,,,\nTime,Time,Current,Voltage,Temp\n"
    + table({"": 0} | PLAIN).split("\n", 1)[1],
    "lines-as-cells": "".join(f'"{line.strip()}";;\n' for line in LINES),
    "comments": CLEAN.replace("\n", "\n# 1,2,3\n", 9),
    "break-in-header": '"Time\n(s)","Current\n(A)","Voltage\n(V)",Temp\n' + BODY,
    "break-in-note": table({"note": '"a,\nb"'} | PLAIN),
    "stray-quote": table(PLAIN | {"note": ['"open', *["x"] * (ROWS - 1)]}),
    "gzip": gzip.compress(EUROPEAN.encode("utf-16")),
}


@pytest.mark.parametrize("habit", HABITS)
def test_habit_gives_the_clean_result(tmp_path, habit):
    log, report = read(tmp_path, HABITS[habit])
    assert_is_the_log(log)
    assert report.warnings == []


@pytest.mark.parametrize("cut", range(2, 26))
def test_a_cut_off_last_line_is_dropped(tmp_path, cut):
    text = table({key: [f"{value:.4f}" for value in values] for key, values in PLAIN.items()})
    log, report = read(tmp_path, text[:-cut])
    assert_is_the_log(log, slice(-1))
    assert f"cut off at the end of the file (first at line {ROWS + 1})" in report.warnings[0]


def test_a_comma_before_three_digits_needs_the_flag(tmp_path):
    text = "time\tcurrent (mA)\tvoltage (mV)\n0\t-1,500\t3,700\n1\t-1,500\t3,699\n"
    with pytest.raises(InputError, match="--decimal"):
        read(tmp_path, text)
    assert read(tmp_path, text, decimal="point")[0].current_a[0] == -1.5


def test_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(InputError, match="semicolons"):
        read(tmp_path, CLEAN.replace(".", ","))


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("19,#N/A,3.7,25", "no readable current"),
        ("19,inf,3.7,25", "no readable current"),
        ("soon,1,3.7,25", "no readable time"),
        ("19,1,3.7,25,20,1,3.7,25", "more fields than the header"),
        ("19,1", "too few fields"),
        ("19,3.7,25", "too few fields"),
        ("#N/A,1,3.7,25", "no readable time"),
        (HEADER, "neither time nor current"),
        ("18,9,3.7,25", "time repeats or is frozen"),
        ("0,9,3.7,25", "time goes back"),
        ("1e9,9,3.7,25", "time leaps ahead for one row"),
    ],
)
def test_a_bad_row_is_dropped_and_counted(tmp_path, line, reason):
    log, report = read(tmp_path, "".join([*LINES[:11], line, "\n", *LINES[11:]]))
    assert_is_the_log(log)
    assert report.warnings == [f"dropped 1 row: {reason} (first at line 12)"]


def test_frozen_and_stale_runs_are_dropped(tmp_path):
    log, report = read(tmp_path, "".join(LINES[:30] + LINES[29:30] * 7 + LINES[1:9] + LINES[30:]))
    assert_is_the_log(log)
    assert report.dropped == {"time repeats or is frozen": 7, "time goes back": 8}


def test_a_row_with_a_bad_voltage_is_kept(tmp_path):
    log, report = read(tmp_path, CLEAN.replace(f",{VOLTAGE_V[10]},", ",ERR,"))
    np.testing.assert_array_equal(log.current_a, CURRENT_A)
    assert np.flatnonzero(np.isnan(log.cell_voltages_v)).tolist() == [10]
    assert "kept 1 row: no readable voltage" in report.warnings[0]


def test_a_run_of_rows_without_the_last_field_is_kept(tmp_path):
    log, report = read(
        tmp_path, "".join(LINES[:50] + [x.rsplit(",", 1)[0] + "\n" for x in LINES[50:]])
    )
    assert len(log) == ROWS - 1
    assert np.isnan(log.temperature_c[49:]).all()
    assert "kept 10 rows: fewer fields" in report.warnings[1]


def test_a_cut_off_whole_number_is_dropped(tmp_path):
    text = table({"t": TIME_S, "i": CURRENT_A, "mV": (VOLTAGE_V * 1000).astype(int)})
    assert len(read(tmp_path, text[:-1])[0]) == ROWS
    assert len(read(tmp_path, text[:-2])[0]) == ROWS - 1


@pytest.mark.parametrize("piece_bytes", [331, 500, 1021])
def test_the_size_of_blocks_changes_nothing(tmp_path, monkeypatch, piece_bytes):
    columns = PLAIN | {
        "time_s": dates("%d/%m/%Y %H:%M:%S"),
        "current_a": abs(CURRENT_A),
        "State": states("C", "D", "R"),
        "Ah": abs(STEP_AH),
    }
    monkeypatch.setattr(detect, "PIECE_BYTES", piece_bytes)
    monkeypatch.setattr(delimited, "MAX_PREAMBLE_ROWS", 5)
    text = table(columns).replace("\n", "\r\n").encode("utf-16")
    reader = open_log(write(tmp_path, text))
    assert len(list(reader.blocks())) > 2
    (log,) = reader.parts()
    assert_is_the_log(log)
    np.testing.assert_allclose(log.charge_ah, CHARGE_AH, atol=1e-9)
    assert reader.report.warnings == []
    assert reader.report.duration_s == TIME_S[-1]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (HEADER + "\n", "no rows"),
        (CLEAN + "time_s,voltage_v,current_a\n200,3.7,0\n", f"line {ROWS + 2} starts another"),
        ("Dear diary\n", "no table"),
        (bytes(range(256)) * 20, "binary"),
        (b"BIO-LOGIC MODULAR FILE\x1a", "export it as text"),
        (gzip.compress(CLEAN.encode())[:-20], "damaged"),
        (CLEAN + "1" * 2**21, f"line {ROWS + 2} is over the limit"),
        (HEADER + ",x" * 5000 + "\n" + BODY, "5004 columns"),
        (gzip.compress(CLEAN.encode() + (b" " * 2**19 + b"\n") * 80), "250 times"),
    ],
    ids=lambda value: value if len(value) < 30 else "",
)
def test_refusal_names_the_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"log\.dat: .*{message}"):
        read(tmp_path, content)


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([CLEAN[:200], EUROPEAN[:200], table(PLAIN | {"time_s": dates("%x %X")})[:300]]),
    st.lists(st.tuples(st.integers(0, 200), st.text(',;:.-"\n\t\0 019eE#(/', max_size=4))),
)
def test_garbled_text_is_refused_or_read_in_order(tmp_path, text, edits):
    for at, insert in edits:
        text = text[:at] + insert + text[at + 1 :]
    with suppress(InputError):
        log, _ = read(tmp_path, text)
        assert (np.diff(log.time_s) > 0).all()
        assert np.isfinite(log.current_a).all()
