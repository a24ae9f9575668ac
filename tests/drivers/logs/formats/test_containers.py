"""MATLAB files, workbooks and Parquet. None has a telling extension."""

import gzip
import struct
import subprocess
import zipfile
from datetime import datetime, timedelta
from io import BytesIO

import hdf5storage
import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
from scipy.io import savemat

from socd_drivers import InputError
from socd_drivers.logs import limits, read_parts
from tests.support.logs import (
    CHARGE_AH,
    CURRENT_A,
    IN_AH,
    OUT_AH,
    PLAIN,
    ROWS,
    STEP,
    STEP_AH,
    STEP_TIME_S,
    TEMPERATURE_C,
    TIME_S,
    VOLTAGE_V,
    assert_is_the_log,
    read,
    write,
)

SCRIPT = PLAIN | {"current_a": -CURRENT_A, "chgAh": IN_AH, "disAh": OUT_AH}
PLAIN_ROWS = [list(PLAIN), *np.column_stack(list(PLAIN.values())).tolist()]


def matlab(variables):
    savemat(file := BytesIO(), variables, do_compression=True)
    return file.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    chart = openpyxl.chart.LineChart()
    chart.add_data(openpyxl.chart.Reference(sheet, 1, 1, 1, 2))
    book.create_chartsheet("Chart").add_chart(chart)
    book.save(file := BytesIO())
    return file.getvalue()


def parquet(columns):
    pyarrow.parquet.write_table(pyarrow.table(columns), file := BytesIO(), row_group_size=25)
    return file.getvalue()


def with_times(times):
    return [["Time", *PLAIN_ROWS[0][1:]]] + [
        [time, *row[1:]] for time, row in zip(times, PLAIN_ROWS[1:], strict=True)
    ]


SPANS = [timedelta(seconds=seconds) for seconds in TIME_S]
MOMENTS = [datetime(2024, 3, 4, 23, 59) + span for span in SPANS]
FILES = {
    "struct": matlab({"meas": PLAIN | {"name": "cell 7", "limits": [2.5, 4.2]}}),
    "variables": matlab(PLAIN),
    "records": matlab({"rows": np.rec.fromarrays(list(PLAIN.values()), names=list(PLAIN))}),
    "gzip-matlab": gzip.compress(matlab({"meas": PLAIN})),
    "sheet": workbook(Info=[["Test", 7]], Data=[["Title"], [], *PLAIN_ROWS, [], ["End"]]),
    "sheets-continued": workbook(
        Channel_1=PLAIN_ROWS[:31],
        Channel_1_1=PLAIN_ROWS[:1] + PLAIN_ROWS[31:],
        Statistics=[["Cycle", *PLAIN], [1, *PLAIN_ROWS[-1]], [2, *PLAIN_ROWS[-2]]],
    ),
    "sheet-dates": workbook(Data=with_times(MOMENTS)),
    "sheet-durations": workbook(Data=with_times(timedelta(hours=23.99) + span for span in SPANS)),
    "sheet-text": workbook(Data=[[str(x).replace(".", ",") for x in row] for row in PLAIN_ROWS]),
    "parquet": parquet(PLAIN),
    "parquet-dates": parquet(PLAIN | {"time_s": MOMENTS}),
    "parquet-durations": parquet(PLAIN | {"time_s": SPANS}),
}


@pytest.mark.parametrize("kind", FILES)
def test_container_gives_the_log(tmp_path, kind):
    log, report = read(tmp_path, FILES[kind])
    assert_is_the_log(log)
    assert [warning for warning in report.warnings if "neither" not in warning] == []


@pytest.mark.parametrize("kind", ["struct", "sheet", "parquet"])
def test_a_cut_off_container_is_refused(tmp_path, kind):
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, FILES[kind][:-100])


@pytest.mark.parametrize("kind", ["zeros", "sheet"])
def test_the_unpacked_size_is_limited(tmp_path, monkeypatch, kind):
    content = FILES.get(kind) or matlab(PLAIN | {"zeros": np.zeros(10_000)})
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", len(content) + 1)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read(tmp_path, content)


def test_scripts_are_read_apart_or_end_to_end(tmp_path):
    content = matlab({"DYN": {"script1": SCRIPT, "script2": SCRIPT}})
    parts = read_parts(write(tmp_path, content))
    assert [part.part for part in parts] == ["DYN.script1", "DYN.script2"]
    assert_is_the_log(parts[1])
    np.testing.assert_allclose(parts[1].charge_ah, CHARGE_AH, atol=1e-12)
    whole, report = read(tmp_path, content)
    assert len(whole) == 2 * ROWS
    assert (np.diff(whole.time_s) > 0).all()
    assert whole.charge_ah[-1] == pytest.approx(2 * CHARGE_AH[-1])
    assert "--part" in report.warnings[0]
    assert_is_the_log(read(tmp_path, content, part="script2")[0])
    with pytest.raises(InputError, match=r"no part 'script3' among DYN\.script1"):
        read(tmp_path, content, part="script3")


def test_an_array_of_cycles_skips_what_is_no_log(tmp_path):
    data = {
        "Voltage_measured": VOLTAGE_V,
        "Current_measured": CURRENT_A,
        "Temperature_measured": TEMPERATURE_C,
        "Current_load": abs(CURRENT_A),
        "Voltage_load": VOLTAGE_V - 1,
        "Time": TIME_S,
        "Capacity": 1.8,
    }
    impedance = {"Battery_current": np.ones(9) * 1j, "Re": 0.05}
    cycles = np.array(
        [("discharge", data), ("impedance", impedance), ("discharge", data)],
        dtype=[("type", object), ("data", object)],
    )
    parts = read_parts(write(tmp_path, matlab({"B5": {"cycle": cycles}})))
    assert [part.part for part in parts] == ["B5.cycle(1).data", "B5.cycle(3).data"]
    assert_is_the_log(parts[1])


def test_a_sheet_that_is_passed_over_is_named(tmp_path):
    content = workbook(First=PLAIN_ROWS, Second=with_times(SPANS)[:9])
    assert "--part 'Second'" in read(tmp_path, content)[1].warnings[0]
    assert_is_the_log(read(tmp_path, content, part="second")[0], slice(8))


def test_a_recording_has_a_row_for_each_current(tmp_path):
    text = """{"socd_recording":1,"snapshot":{}}
[0.5,null,21.0,null,null,"inf",0,[3.1,3.2]]
[0.7,null,null,null,null,"inf",2,[3.3]]
[1.0,-2.0,null,null,null,"inf",0,[]]
[2.0,-3.0,null,null,null,"inf",1,[3.4,null]]
[3.0,-3"""
    log, report = read(tmp_path, text)
    np.testing.assert_array_equal([log.time_s, log.current_a], [[1, 2], [-2, -3]])
    np.testing.assert_array_equal(log.cell_voltages_v, [[3.1, 3.2, 3.3], [np.nan, 3.4, np.nan]])
    np.testing.assert_array_equal(log.temperature_c, 21)
    assert report.warnings == ["dropped 1 row: not a whole sample (first at line 6)"]
    with pytest.raises(InputError, match="newer socd"):
        read(tmp_path, text.replace(":1,", ":99,"))


def test_a_matrix_of_voltages_is_a_pack(tmp_path):
    cells = np.column_stack([VOLTAGE_V, VOLTAGE_V + 0.1])
    log, _ = read(tmp_path, matlab({"time": TIME_S, "current": CURRENT_A, "voltage": cells}))
    np.testing.assert_array_equal(log.cell_voltages_v, cells)


def test_what_cannot_be_read_says_what_to_do(tmp_path):
    with pytest.raises(InputError, match="damaged MATLAB"):
        read(tmp_path, b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    for name, message in [("log.csv", "unpack it"), ("data.ndc", "Neware's binary format")]:
        with zipfile.ZipFile(file := BytesIO(), "w") as archive:
            archive.writestr(name, "?")
        with pytest.raises(InputError, match=message):
            read(tmp_path, file.getvalue())


def test_matlab_7_3(tmp_path, monkeypatch):
    runs = np.array([tuple(PLAIN.values())] * 2, dtype=[(name, object) for name in PLAIN])
    hdf5storage.savemat(str(tmp_path / "a.mat"), {"meas": PLAIN | {"name": "cell 7"}, "runs": runs})
    parts = read_parts(tmp_path / "a.mat")
    assert [part.part for part in parts] == ["meas", "runs(1)", "runs(2)"]
    for part in parts:
        assert_is_the_log(part)
    hdf5storage.savemat(str(tmp_path / "b.mat"), PLAIN | {"zeros": np.zeros(100_000)})
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 500_000)
    with pytest.raises(InputError, match="unpacks to more"):
        read_parts(tmp_path / "b.mat")


def test_newares_binary_records(tmp_path):
    """Version 29, in the layout that fastnda reads. A range of 3000 counts tenths of a mA."""
    records = b""
    for row in range(ROWS):
        ah, moment = STEP_AH[row], MOMENTS[row].timetuple()[:6]
        kind = {1: 1, -1: 2, 0: 4}[np.sign(CURRENT_A[row])]
        readings = (STEP_TIME_S[row] * 1e3, VOLTAGE_V[row] * 1e4, CURRENT_A[row] * 1e4)
        counts = (max(ah, 0) * 3.6e7, max(-ah, 0) * 3.6e7, 0, 0)
        step = (row + 1, 0, STEP[row], kind, STEP[row])
        records += struct.pack("<BxIIHBB", 85, *step)
        records += struct.pack("<Qii8x4q", *map(round, readings + counts))
        records += struct.pack("<H5Bxi4x", *moment, 3000)
    log, _ = read(tmp_path, b"NEWARE20240304\x1d".ljust(2048, b"\0") + records)
    np.testing.assert_allclose(log.time_s - log.time_s[0], TIME_S)
    np.testing.assert_allclose([log.current_a, log.voltage_v], [CURRENT_A, VOLTAGE_V], atol=1e-6)
    np.testing.assert_allclose(log.charge_ah, CHARGE_AH, atol=1e-6)


def test_a_table_away_from_the_corner_keeps_its_rows_and_columns(tmp_path):
    rows = [[], [], *([None, *row] for row in PLAIN_ROWS), [None, 0, 1, 3.7, 25]]
    log, report = read(tmp_path, workbook(Data=rows), columns={"time": "2"})
    assert_is_the_log(log)
    assert f"row {ROWS + 4} of Data" in report.warnings[0]


def test_a_workbook_that_outgrows_the_memory_is_refused(socd_path, tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["BH1000000"] = 1
    book.save(tmp_path / "wide.xlsx")
    command = ["prlimit", f"--as={2**30}", socd_path, "convert", "wide.xlsx", "-o", "out.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, "too little memory" in done.stderr) == (2, True), done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["wide.xlsx"]


def test_a_sheet_with_only_a_header_is_said_to_have_no_rows(tmp_path):
    with pytest.raises(InputError, match="a header but no rows"):
        read(tmp_path, workbook(Data=PLAIN_ROWS[:1]))
    assert_is_the_log(read(tmp_path, workbook(Blank=PLAIN_ROWS[:1], Data=PLAIN_ROWS))[0])
