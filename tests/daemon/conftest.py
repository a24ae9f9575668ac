import time
from contextlib import ExitStack, contextmanager

import pytest

from socd.daemon.config.overrides import override
from socd.daemon.config.schema import Config
from socd.daemon.estimation.gauge import Gauge
from socd.daemon.estimation.loop import Loop
from socd.daemon.process.assembly import assemble
from socd.daemon.process.notify import Notifier

DEFAULTS = {"cell": "samsung-30t", "listen": "127.0.0.1:0"}


@pytest.fixture
def replay(monkeypatch):
    """Run a whole daemon in this process, at full speed. Returns every estimate."""

    def run(log, config=None, **flags):
        estimates = []
        step = Gauge.step

        def watch(gauge, sample):
            if estimate := step(gauge, sample):
                estimates.append(estimate)
            return estimate

        flags = {key: str(v) if hasattr(v, "parts") else v for key, v in flags.items()}
        flags = DEFAULTS | {"replay": str(log), "speed": float("inf")} | flags
        with monkeypatch.context() as patch, ExitStack() as stack:
            patch.setattr(Gauge, "step", watch)
            daemon = assemble(override(config or Config(), flags), stack)
            Loop(daemon.pipelines, Notifier()).run()
        return estimates

    return run


@pytest.fixture
def by_hand():
    """A daemon without its loop. The test steps its one pack, as if from a live link."""

    @contextmanager
    def start(config=None, **flags):
        flags = DEFAULTS | {"serial": "loop://"} | flags
        with ExitStack() as stack:
            daemon = assemble(override(config or Config(), flags), stack)
            (pack,) = daemon.pipelines

            def step(sample):
                before = daemon.board.pack(pack.name).estimate
                pack.step(pack.feeds[0], sample, time.monotonic())
                after = daemon.board.pack(pack.name).estimate
                return None if after is before else after

            step.tick = lambda: pack.tick(time.monotonic())
            yield step
            pack.finish(time.monotonic())

    return start
