"""One run of the bench."""

import time
from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import takewhile
from threading import Event

from socd.bench.daemon import DaemonProcess
from socd.bench.scenario import Moment
from socd.bench.session import Session
from socd.bench.verdict import Check, Limits, judge_accuracy, judge_deadline
from socd_drivers.emulator.player import Player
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
    session = Session(player, limits.deadline_s)
    try:
        with closing(player.link):
            player.link.open()
            if daemon_flags is None:
                failure = session.run(moments, stop)
            else:
                failure = _with_daemon(player, session, moments, daemon_flags, stop)
    except LinkError as error:
        failure = str(error)
    return [
        Check("run", failure is None, failure or f"{len(session.time_s)} samples sent"),
        judge_accuracy(session.time_s, session.soc, session.true_soc, limits),
        judge_deadline(session.latency_s, limits),
    ]


def _with_daemon(
    player: Player, session: Session, moments: Iterable[Moment], flags: Sequence[str], stop: Event
) -> str | None:
    with DaemonProcess(player.link.name, flags) as daemon:
        deadline_s = time.monotonic() + _OPEN_LIMIT_S
        while daemon.exit_status is None and not player.await_listener(_POLL_S):
            if stop.is_set() or time.monotonic() > deadline_s:
                return "the daemon did not open the bus"
        failure = session.run(takewhile(lambda _: daemon.exit_status is None, moments), stop)
        status = daemon.exit_status
    if status == _MISTAKE_STATUS:
        raise InputError(daemon.last_words)
    if status is not None and not stop.is_set():
        return f"the daemon exited with status {status}: {daemon.last_words}"
    return failure
