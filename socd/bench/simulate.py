"""Play a scenario as a BMS, and record the truth."""

import time
from collections.abc import Iterable
from dataclasses import replace
from threading import Event
from typing import IO

from socd.bench.scenario import Moment
from socd_drivers.emulator.player import Player

_POLL_S = 0.02


def simulate(
    player: Player, moments: Iterable[Moment], truth: IO[bytes] | None, stop: Event
) -> None:
    """The BMS reports the true SOC as its own. Play begins once a program is listening."""
    if truth:
        truth.write(b"time_s,unix_time_s,current_a,true_soc\n")
    while not player.await_listener(_POLL_S):
        if stop.is_set():
            return
    for sample, true_soc in moments:
        player.play(replace(sample, bms_soc=true_soc), stop)
        if stop.is_set():
            return
        if truth:
            soc = "" if true_soc is None else f"{true_soc:.6f}"
            row = f"{sample.time_s:.3f},{time.time():.3f},{sample.current_a:.4f},{soc}\n"
            truth.write(row.encode())
            truth.flush()
