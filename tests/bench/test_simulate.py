import csv
import shlex
import subprocess

import pytest

from socd.model.profile import load_profile
from tests.support.broker import wait_until
from tests.support.daemon import CELL, Daemon, Process
from tests.support.links import reading

LOG = "time_s,current_a,voltage_v\n0,0,3.7\n900,-1,3.6\n1800,-1,3.5\n"


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(LOG)
    return path


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_log_is_played_with_faults_and_the_truth_without(socd_path, log, tmp_path):
    port, truth = tmp_path / "port", tmp_path / "truth.csv"
    flags = "--protocol line --speed 1800 --series 3 --true-soc 0.9 --capacity-ah 2 --offset-a 0.5"
    command = [socd_path, "simulate", log, *flags.split(), "--pty", port, "--truth", truth]
    with reading(serial=str(port), clock="frames") as (_, samples):
        assert subprocess.run(command).returncode == 0
        wait_until(lambda: samples and samples[-1].time_s == 1800)
    assert (samples[-1].current_a, samples[-1].cell_voltages_v) == (-0.5, (3.5, 3.5, 3.5))
    assert [(float(row["current_a"]), float(row["true_soc"])) for row in rows(truth)] == [
        (0, 0.9),
        (-1, 0.775),
        (-1, 0.65),
    ]
    assert not port.is_symlink()


def test_a_simulated_pack_runs_until_it_is_stopped(socd_path, tmp_path):
    port, truth = tmp_path / "port", tmp_path / "truth.csv"
    flags = ["--protocol", "jk", "--cell", "samsung-30t", "--pty", port, "--truth", truth]
    with subprocess.Popen([socd_path, "simulate", *flags]) as process:
        try:
            with reading(serial=str(port), protocol="jk") as (_, samples):
                wait_until(lambda: len(samples) > 1)
        finally:
            process.terminate()
    assert (process.returncode, len(samples[0].cell_voltages_v), samples[0].bms_soc) == (0, 4, 0.8)
    assert float(rows(truth)[0]["true_soc"]) == pytest.approx(0.8, abs=0.005)


def test_the_printed_command_reads_the_device(socd_path, log):
    flags = ["--protocol", "jk-can", "--address", 3, "--series", 5, *CELL]
    with Process([socd_path, "simulate", log, *flags]) as device:
        printed = device.wait_for_output(r"Playing for: socd run (.*)\n")[1]
        with Daemon(*shlex.split(printed)) as daemon:
            assert daemon.wait_for_metric("cells") == 5


def test_the_printed_command_gives_a_chemistry_its_capacity(socd_path):
    with Process([socd_path, "simulate", "--cell", "lfp"]) as device:
        printed = device.wait_for_output(r"Playing for: socd run (.*)\n")[1]
    assert f"--cell lfp --capacity-ah {load_profile('lfp').capacity_ah} " in printed


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--protocol jbd --speed 10", "jbd carries no time"),
        ("--protocol jk-can --series 25", "at most 24 cells, not 25"),
        ("--truth truth.csv", "give --true-soc"),
        ("--truth log.csv --true-soc 1 --capacity-ah 2", "would overwrite"),
        ("--pty log.csv", "log.csv exists"),
        ("--silence 5", "START:DURATION"),
        ("--fault current", "current takes a value"),
        ("--protocol jbd --fault solar-charger", "jbd cannot show the fault solar-charger"),
        ("--protocol pace --fault cell-17=2.6", "at most 16 cells, not 17"),
        ("--protocol daly --address 1 --address 17", "address must be from 1 to 16"),
        ("--lose nan", "not a number"),
    ],
)
def test_mistakes_are_named(socd, log, flags, message):
    assert message in socd("simulate", log, *flags.split(), status=2, cwd=log.parent).stderr
    assert (list(log.parent.iterdir()), log.read_text()) == ([log], LOG)
