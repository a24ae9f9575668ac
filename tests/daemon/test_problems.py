"""Whatever is missing or does not add up is said, and one bad reading is not."""

import math
import time
from contextlib import ExitStack

import pytest

from socd.daemon.config.overrides import override
from socd.daemon.config.schema import Config
from socd.daemon.process.assembly import assemble
from socd_drivers.sample import Sample
from tests.support.broker import Broker, Subscriber
from tests.support.daemon import DEMO_LOG, Daemon, fetch

CELLS = [3.3] * 16
BANK = {"cell": "a123-26650", "capacity_ah": 280.0, "serial": "loop://", "listen": "127.0.0.1:0"}


def sound(**changes):
    return {"current_a": -5.0, "cell_voltages_v": CELLS, "pack_voltage_v": 52.8} | changes


def third_cell(volts):
    return sound(cell_voltages_v=[3.3, 3.3, volts, *CELLS[3:]])


FAULTS = {
    "0 V": (third_cell(0.0), "cell_impossible", [3]),
    "0.9 V": (third_cell(0.9), "cell_impossible", [3]),
    "65.535 V": (third_cell(65.535), "cell_impossible", [3]),
    "no reading": (third_cell(math.nan), "cell_silent", [3]),
    "all 0 V": (sound(cell_voltages_v=[0.0] * 16), "cell_impossible", range(1, 17)),
    "half": (sound(cell_voltages_v=CELLS[:8], pack_voltage_v=26.4), "cell_silent", range(9, 17)),
    "pack": (sound(pack_voltage_v=56.1), "voltage_mismatch", []),
    "extremes": (sound(lowest_cell_v=0.9, highest_cell_v=3.3), "cell_impossible", []),
    "BMS": (sound(bms_capacity_ah=100.0), "capacity_mismatch", []),
}


@pytest.fixture
def watch():
    """Play (seconds, readings) at 1 Hz. Returns the status after each sample."""

    def play(*spells, period_s=1, **flags):
        flags = {key: value for key, value in (BANK | flags).items() if value is not None}
        with ExitStack() as stack:
            daemon = assemble(override(Config(), flags), stack)
            (pack,), statuses = daemon.pipelines, []
            for count, readings in spells:
                for _ in range(count):
                    sample = Sample(float(period_s * len(statuses)), **readings)
                    pack.step(pack.feeds[0], sample, time.monotonic())
                    statuses.append(daemon.board.pack(pack.name))
            return statuses

    return play


def kinds(status):
    return [problem.kind for problem in status.problems]


@pytest.mark.parametrize("series", [16, None])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_lasting_fault_is_named_until_it_ends(watch, fault, series):
    readings, kind, cells = FAULTS[fault]
    statuses = watch((10, sound()), (45, readings), (25, sound()), series=series)
    (problem,) = statuses[54].problems
    assert (problem.kind, list(problem.cells)) == (kind, list(cells))
    assert not statuses[-1].problems


@pytest.mark.parametrize("period_s", [1, 60])
@pytest.mark.parametrize("series", [16, None])
def test_one_bad_sample_is_no_problem(watch, series, period_s):
    bad = [readings for readings, _, _ in FAULTS.values()]
    bad += [sound(cell_voltages_v=[*CELLS, 2.6]), sound(current_a=2e4)]
    spells = [spell for readings in bad for spell in ((1, readings), (50, sound()))]
    assert not any(map(kinds, watch(*spells, series=series, period_s=period_s)))


@pytest.mark.parametrize(
    ("cells", "pack_v", "kind", "words"),
    [
        (4, 13.2, "cell_silent", "cell 5, 6, 7, 8, 9, 10, 11, 12 and 4 more of 16: check series"),
        (0, 13.2, "voltage_mismatch", "13.2 V cannot be 16 cells"),
        (20, 66.0, "cell_extra", "20 cells report, but series is 16"),
    ],
)
def test_a_wrong_series_is_named(watch, cells, pack_v, kind, words):
    readings = sound(cell_voltages_v=[3.3] * cells, pack_voltage_v=pack_v)
    (problem,) = watch((30, readings), series=16)[-1].problems
    assert problem.kind == kind and words in problem.text


@pytest.mark.parametrize(
    ("readings", "period_s", "words"),
    [
        (sound(current_a=-0.1, bms_capacity_ah=280.0), 1, "the BMS says 280 Ah"),
        (sound(current_a=-20.0), 1, "20 A are flowing"),
        (sound(current_a=-5.0), 25, "have flowed one way"),
    ],
)
def test_a_forgotten_rating_is_caught(watch, readings, period_s, words):
    (problem,) = watch((150, readings), capacity_ah=None, period_s=period_s)[-1].problems
    assert words in problem.text and "set capacity_ah" in problem.text
    assert not watch((150, readings), period_s=period_s)[-1].problems


def test_whole_cycles_and_a_standing_offset_do_not_doubt_the_rating(watch):
    cycle = [(60, sound(current_a=sign * 280.0)) for sign in (-1, 1)]
    statuses = watch(*cycle * 2, (4000, sound(current_a=7.0)), period_s=60)
    assert not any(map(kinds, statuses))


def test_the_bundled_logs_have_no_problem(replay, caplog):
    replay(DEMO_LOG.with_name("solar_day.csv"), cell="a123-26650", capacity_ah=100.0)
    assert "check " not in caplog.text


def test_a_dead_cell_reaches_every_output(tmp_path, socd):
    log = tmp_path / "dead.csv"
    rows = (f"{n},0,3.8,{0.9 if n > 10 else 3.8}" for n in range(20_000))
    log.write_text("\n".join(["time_s,current_a,cell_1_v,cell_2_v", *rows]))
    flags = ["--replay", log, "--speed", 100, "--cell", "samsung-30t", "--state-dir", tmp_path]
    with (
        Broker(tmp_path) as broker,
        Subscriber(broker) as heard,
        Daemon(*flags, "--mqtt", broker.url) as daemon,
    ):
        state = heard.wait_for("socd/battery/state", lambda m: m.json["problems"]).json
        words = state["problems"]["cell_impossible"]
        assert "cell 2 reads 0.90 V" in words and state["suspect_cells"] == [2]
        heard.wait_for("socd/battery/health", lambda m: m.json["warnings"] == [words])
        assert daemon.health()[1]["packs"]["battery"]["warnings"] == [words]
        assert daemon.metric("problem", kind="cell_impossible") == daemon.metric("problem") == 1
        assert words in fetch(f"{daemon.url}/page.json")[1]
        assert words in socd("status", "--state-dir", tmp_path).stdout
        daemon.wait_for_output(f"WARNING battery: {words}")
