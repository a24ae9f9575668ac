import math
import os
import pty
import subprocess
import termios

import numpy as np
import pytest

from socd.daemon.recording.lines import SIGNATURE, encode_row
from socd_drivers import Sample
from socd_drivers.logs import read_log
from socd_drivers.logs.recording import VERSION
from tests.support.logs import CURRENT_A, PLAIN, TIME_S, VOLTAGE_V, table, write


def test_writes_plain_csv_and_says_what_it_found(socd, tmp_path):
    columns = {"Zeit": TIME_S, "Laddning": CURRENT_A * -1000, "U [mV]": VOLTAGE_V * 1000}
    log = write(tmp_path, table(columns, ";") + "0;0;3700\n")
    flags = ["--column", "current=laddning", "--unit", "current=mA", "--temperature-c", 5]
    flags += ["--current-sign", "discharge-positive"]
    done = socd("convert", log, "-o", tmp_path / "out.csv", *flags)
    assert (tmp_path / "out.csv").read_text() == table(PLAIN | {"temperature_c": 5})
    for finding in ("semicolon", "'U [mV]' in mV", "inverted", "0.5 Hz", "1 (time goes back)"):
        assert finding in done.stdout
    assert "dropped 1 row: time goes back (first at line 62)" in done.stderr


def test_a_pack_goes_through_pipes_and_reads_back(socd, tmp_path):
    text = table({"t": TIME_S, "i": CURRENT_A, "v1": VOLTAGE_V, "v2": VOLTAGE_V + 0.1})
    done = socd("convert", "/dev/stdin", input=text)
    assert done.stdout.startswith(
        "time_s,current_a,voltage_v,temperature_c,cell_1_v,cell_2_v\n0,0,7.5,,3.7,3.8\n"
    )
    cells = read_log(write(tmp_path, done.stdout)).cell_voltages_v
    np.testing.assert_allclose(cells, np.column_stack([VOLTAGE_V, VOLTAGE_V + 0.1]))


@pytest.mark.parametrize("make_link", [os.symlink, os.link])
def test_never_overwrites_its_input(socd, tmp_path, make_link):
    log = write(tmp_path, table(delimiter=";"))
    make_link(log, tmp_path / "out.csv")
    assert "overwrite" in socd("convert", log, "-o", tmp_path / "out.csv", status=2).stderr
    assert log.read_text() == table(delimiter=";")


def test_a_late_refusal_leaves_the_old_output(socd, tmp_path):
    log = write(tmp_path, table(PLAIN | {"time_s": TIME_S % 10}))
    out = write(tmp_path, "old", "out.csv")
    assert "goes back" in socd("convert", log, "-o", out, status=2).stderr
    assert out.read_text() == "old"
    assert sorted(tmp_path.iterdir()) == [log, out]


def test_reads_the_rows_that_the_daemon_records(socd, tmp_path):
    row = encode_row(Sample(5.0, -2.0, [3.25], 21.0), max_gap_s=math.inf)
    done = socd("convert", write(tmp_path, SIGNATURE + b"%d}\n" % VERSION + row))
    assert done.stdout.splitlines()[1:] == ["5,-2,3.25,21"]


def test_missing_files_are_named(socd, tmp_path):
    assert "gone.csv: No such file" in socd("convert", tmp_path / "gone.csv", status=2).stderr
    done = socd("convert", write(tmp_path, table()), "-o", tmp_path / "no/out.csv", status=2)
    assert "out.csv: cannot write it" in done.stderr


def test_a_terminal_gets_a_progress_bar(socd_path, tmp_path):
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    command = [socd_path, "convert", write(tmp_path, table()), "-o", tmp_path / "out.csv"]
    subprocess.run(command, stderr=theirs, stdout=subprocess.DEVNULL, check=True)
    shown = os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert b"log.dat:   0%" in shown
