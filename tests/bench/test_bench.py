import re
from contextlib import closing
from dataclasses import replace
from threading import Event, Thread
from xml.etree import ElementTree

import pytest

from socd.bench import session
from socd.bench.run import run_bench
from socd.bench.scenario import Moment
from socd.bench.verdict import Limits
from socd_drivers.emulator.faults import Faults
from socd_drivers.emulator.player import Player
from socd_drivers.protocols.estimate_frame import encode_estimate
from socd_drivers.sources import SourceConfig
from socd_drivers.transports.can_bus import CanLink
from tests.support.codecs import decoder_for
from tests.support.links import STEADY

# The deadline is generous because the machine that runs the tests may be busy.
SHORT = ["--cell", "samsung-30t", "--duration-s", 60, "--settle-s", 30, "--deadline-s", 20]


def failures(path):
    cases = ElementTree.parse(path).iter("testcase")
    return {case.get("name"): case.find("failure") is not None for case in cases}


def test_the_daemon_passes_from_a_wrong_start_through_faults(socd, tmp_path):
    faults = ["--spikes", 0.02, "--lose", 0.02, "--corrupt", 0.02, "--silence", "10:2"]
    done = socd("bench", *SHORT, *faults, "--initial-soc", 0.5, "--junit", tmp_path / "out.xml")
    assert done.stdout.count("PASS") == 3
    assert failures(tmp_path / "out.xml") == {"run": False, "accuracy": False, "deadline": False}


def test_charge_counting_fails_from_a_wrong_start(socd, tmp_path):
    flags = ["--filter", "counting", "--initial-soc", 0.5, "--junit", tmp_path / "out.xml"]
    assert "FAIL accuracy: worst error 30." in socd("bench", *SHORT, *flags, status=1).stdout
    assert failures(tmp_path / "out.xml") == {"run": False, "accuracy": True, "deadline": False}


def test_a_flat_curve_passes_or_says_why_it_cannot(socd):
    pack = ["--cell", "a123-26650", "--capacity-ah", 280, "--series", 16, "--max-error", 0.005]
    done = socd("bench", *SHORT, *pack, status=1)
    assert "The daemon does not claim to be closer: its band held the truth" in done.stdout
    socd("bench", *SHORT, *pack, "--initial-soc", 0.8, "--initial-soc-std", 0.005)


def test_a_polled_device_is_played_in_real_time(socd):
    brief = ["--duration-s", 4, "--settle-s", 0, "--fault", "empty@1"]
    assert socd("bench", *SHORT, *brief, "--protocol", "daly").stdout.count("PASS") == 3


def test_a_logs_own_reference_is_the_truth(socd, tmp_path):
    """The voltage says about 80 %."""
    rows = "".join(f"{time_s},0,3.97,0.3\n" for time_s in range(60))
    (tmp_path / "log.csv").write_text("time_s,current_a,voltage_v,soc\n" + rows)
    done = socd("bench", *SHORT, "--protocol", "line", "--load", tmp_path / "log.csv", status=1)
    assert re.search(
        r"PASS run: 60 .*\nFAIL accuracy: worst error 4\d.*own band\nPASS", done.stdout
    )


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--protocol jbd --speed 10", "jbd carries no time"),
        ("--protocol foxbms --can virtual:bench", "--can takes only protocol dbc"),
        ("--load sloar", "neither drive nor solar"),
    ],
)
def test_mistakes_are_named(socd, flags, message):
    assert message in socd("bench", *SHORT, *flags.split(), status=2).stderr


def test_the_daemons_refusal_is_passed_on(socd, tmp_path):
    done = socd("bench", *SHORT, "--filter", "psychic", "--junit", tmp_path / "out.xml", status=2)
    assert "psychic" in done.stderr
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("answered", "passed"),
    [
        pytest.param(range(20), [True, True, True], id="all"),
        pytest.param(set(range(20)) - {9}, [True, True, False], id="one missing"),
        pytest.param(range(3), [False, True, False], id="falls silent"),
    ],
)
def test_a_daemon_at_the_other_end_of_a_bus(request, monkeypatch, answered, passed):
    monkeypatch.setattr(session, "_SILENCE_LIMIT_S", 0.1)
    bus, done = f"virtual:{request.node.name}", Event()

    def answer():
        decoder = decoder_for("dbc", frame_clock=True)
        while not done.is_set():
            for sample in decoder.feed(link.receive(0.05), 0.0):
                if sample.time_s in answered:
                    link.send(encode_estimate(sample.time_s, 0.5, 0.01))

    with closing(CanLink(bus, 500_000)) as link:
        link.open()
        (thread := Thread(target=answer)).start()
        checks = run_bench(
            Player(SourceConfig(can=bus), Faults(), float("inf")),
            [Moment(replace(STEADY, time_s=float(n)), 0.5) for n in range(20)],
            None,
            Limits(max_error=0.01, settle_s=0, deadline_s=2),
            Event(),
        )
        done.set()
        thread.join()
    assert [check.passed for check in checks] == passed
