import threading
import time
from contextlib import ExitStack

import pytest

from socd.daemon.config.overrides import override
from socd.daemon.config.schema import Config
from socd.daemon.estimation.gauge import Gauge
from socd.daemon.estimation.loop import Loop
from socd.daemon.intake import feed
from socd.daemon.process.assembly import assemble
from socd.daemon.process.notify import Notifier
from socd.daemon.state.file import StateFile
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample
from socd_drivers.source import Source
from tests.support.daemon import resting_log


class Scripted(Source):
    """Yields its samples and raises its exceptions, in order."""

    def __init__(self, script, live=True):
        super().__init__("scripted", period_s=0.1, live=live)
        self._script = iter(script)

    def samples(self, stop):
        for item in self._script:
            if isinstance(item, Exception):
                raise item
            yield item


@pytest.fixture
def run(monkeypatch):
    def run_loop(source, config=None, then=lambda: None):
        monkeypatch.setattr("socd.daemon.process.assembly.open_sources", lambda *_: [source])
        flags = {"serial": "loop://", "cell": "samsung-30t", "listen": "127.0.0.1:0"}
        with ExitStack() as stack:
            daemon = assemble(override(config or Config(), flags), stack)
            Loop(daemon.pipelines, Notifier()).run()
            then()
        return daemon.board.pack("battery")

    return run_loop


def resting(count):
    return [Sample(n / 10, 0.0, [3.8]) for n in range(count)]


def test_a_burst_loses_no_sample(run):
    status = run(Scripted(resting(3000)))
    assert status.sources[0].samples == sum(status.step_times.counts) == 3000
    assert status.estimate.time_s == 299.9


def test_a_driver_that_crashes_is_started_again(run, monkeypatch, caplog):
    monkeypatch.setattr(feed, "_RESTART_PAUSE_S", 0.0)
    first, second = resting(2)
    assert run(Scripted([first, KeyError("bug"), second])).estimate.time_s == second.time_s
    assert "KeyError: 'bug'" in caplog.text


def test_a_log_that_turns_out_damaged_ends_the_run_with_its_state_saved(run, tmp_path):
    source = Scripted([*resting(2), InputError("line 4 is damaged")], live=False)
    with pytest.raises(InputError, match="line 4"):
        run(source, Config(state_dir=str(tmp_path)))
    assert (tmp_path / "battery.state").exists()


def test_a_replay_that_gives_no_estimate_is_a_mistake(replay, tmp_path):
    with pytest.raises(InputError, match="gave no estimate"):
        replay(resting_log(tmp_path / "lead-acid.csv", volts=12.6))


def test_a_sample_that_waits_behind_a_slow_step_misses_its_deadline_too(run, monkeypatch):
    step, waiting = Gauge.step, threading.Event()

    def script():
        yield from resting(3)
        waiting.set()

    def slow_at_first(gauge, sample):
        if sample.time_s == 0:
            waiting.wait(60)
            time.sleep(0.11)
        return step(gauge, sample)

    monkeypatch.setattr(Gauge, "step", slow_at_first)
    assert run(Scripted(script())).missed_deadlines == 3


def test_a_save_that_hangs_holds_up_no_step(run, monkeypatch, tmp_path):
    saving, release, hung = threading.Event(), threading.Event(), []

    def hang(*_):
        saving.set()
        hung.append(release.wait(60))

    def script():
        first, *others = resting(100)
        yield first
        saving.wait(60)
        yield from others

    monkeypatch.setattr(StateFile, "write", hang)
    config = Config(state_dir=str(tmp_path), save_interval_s=0.01)
    assert run(Scripted(script()), config, then=release.set).estimate.time_s == 9.9
    assert hung and all(hung)


@pytest.mark.parametrize(("period_s", "counted"), [(1.0, False), (200.0, True)])
def test_a_long_gap_is_an_outage_unless_it_is_the_source_s_rate(by_hand, period_s, counted):
    with by_hand(initial_soc=0.9) as step:
        before = [step(Sample(n * period_s, -0.3)) for n in range(6)][-1]
        after = step(Sample(5 * period_s + 200, -0.3))
    assert before.soc - after.soc == pytest.approx(counted * 0.1 * 200 / 3600, abs=2e-4)


def test_rows_with_a_repeated_time_are_counted_as_that(replay, tmp_path, caplog):
    log = resting_log(tmp_path / "rest.csv")
    header, *rows = log.read_text().splitlines()
    log.write_text("\n".join([header, *rows[:20], *[rows[19]] * 3, *rows[20:], ""]))
    replay(log)
    assert "(repeated_time): 3" in caplog.text and "malformed" not in caplog.text
