"""One run of the bench."""

import time
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from itertools import takewhile
from threading import Event

from socd.bench.daemon import DaemonProcess
from socd.bench.real_time import RealTimeSession
from socd.bench.record import Record
from socd.bench.scenario import Moment
from socd.bench.session import Session
from socd.bench.verdict import Check, Limits, judge_accuracy, judge_deadline
from socd_drivers.emulator.player import Player
from socd_drivers.emulator.slcan import SlcanAdapter
from socd_drivers.errors import InputError, LinkError

# On a first start the daemon compiles its filter.
_OPEN_LIMIT_S = 600.0
_POLL_S = 0.05
_MISTAKE_STATUS = 2


def run_bench(
    player: Player,
    moments: Iterable[Moment],
    daemon_flags: Sequence[str] | None,
    limits: Limits,
    stop: Event,
) -> list[Check]:
    """Start the daemon with `daemon_flags`; with None, it is at the bus's other end already."""
    record = Record()
    # With socd's own messages the estimates share the bus, as they would on a real one.
    answers = player.link if player.name == "dbc" else SlcanAdapter()
    session = (
        Session(player, answers, record, limits.deadline_s)
        if player.device.follows_samples
        else RealTimeSession(player, answers, record)
    )
    try:
        with ExitStack() as stack:
            for link in {player.link, answers}:
                stack.callback(link.close)
                link.open()
            if daemon_flags is None:
                failure = session.run(moments, stop)
            else:
                flags = [*_link_flags(player, answers.name), *daemon_flags]
                failure = _with_daemon(player, session, moments, flags, stop)
    except LinkError as error:
        failure = str(error)
    return [
        Check("run", failure is None, failure or f"{record.samples_sent} samples sent"),
        judge_accuracy(record.time_s, record.soc, record.true_soc, limits, record.soc_std),
        judge_deadline(record.latency_s, limits),
    ]


def _link_flags(player: Player, answers_bus: str) -> list[str]:
    flags = [f"--{player.protocol.link}={player.link.name}", f"--protocol={player.name}"]
    clock = ["--clock=frames"] if player.device.follows_samples else []
    return [*flags, *clock, f"--send-can={answers_bus}"]


def _with_daemon(
    player: Player,
    session: Session | RealTimeSession,
    moments: Iterable[Moment],
    flags: Sequence[str],
    stop: Event,
) -> str | None:
    with DaemonProcess(flags) as daemon:
        deadline_s = time.monotonic() + _OPEN_LIMIT_S
        while daemon.exit_status is None and not player.await_listener(_POLL_S):
            if stop.is_set() or time.monotonic() > deadline_s:
                return "the daemon did not open the link"
        failure = session.run(takewhile(lambda _: daemon.exit_status is None, moments), stop)
        status = daemon.exit_status
    if status == _MISTAKE_STATUS:
        raise InputError(daemon.last_words)
    if status is not None and not stop.is_set():
        return f"the daemon exited with status {status}: {daemon.last_words}"
    return failure
