"""Sources and emulated devices that run in the background of a test."""

import itertools
import threading
from contextlib import contextmanager
from dataclasses import replace

from socd_drivers.emulator.episodes import parse_episode
from socd_drivers.emulator.faults import Faults
from socd_drivers.emulator.player import Player
from socd_drivers.sample import Sample
from socd_drivers.sources import SourceConfig, open_source

STEADY = Sample(
    0.0, -1.5, (3.701, 3.702, 3.703, 3.704, 3.705), 22.0, 18.5, bms_soc=0.42, bms_capacity_ah=3
)


@contextmanager
def _in_background(work):
    stop = threading.Event()
    thread = threading.Thread(target=work, args=(stop,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(60)
    assert not thread.is_alive()


@contextmanager
def reading(**settings):
    """A source, and the list to which its samples are added."""
    source, samples = open_source(SourceConfig(**settings)), []

    def read(stop):
        for sample in source.samples(stop):
            samples.append(sample)

    with _in_background(read):
        yield source, samples


@contextmanager
def playing(alias=None, sample=STEADY, *, faults=(), more_addresses=(), awaited=False, **settings):
    """A device whose readings stay the same. Leaving the block unplugs it.

    If `awaited`, it starts only once its port has been opened.
    """
    episodes = tuple(map(parse_episode, faults))
    player = Player(SourceConfig(**settings), Faults(episodes=episodes), 1.0, alias, more_addresses)

    def play(stop):
        while awaited and not (stop.is_set() or player.await_listener(0.02)):
            pass
        for step in itertools.takewhile(lambda _: not stop.is_set(), itertools.count()):
            player.play(replace(sample, time_s=step / 10), stop)

    player.link.open()
    try:
        with _in_background(play):
            yield player.link
    finally:
        player.link.close()
