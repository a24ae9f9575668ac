"""The flags that `socd simulate` and `socd bench` share: the battery to play, and its faults."""

import signal
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from threading import Event
from typing import Any

import click

from socd.bench.scenario import Scenario
from socd.cli.completion import CELL, Name, NameOrFile
from socd.cli.log_flags import log_flags
from socd.cli.parameters import FRACTION, POSITIVE, SERIES, Number
from socd.simulation.loads import LOADS
from socd_drivers.emulator.episodes import KINDS, Episode, parse_episode
from socd_drivers.emulator.faults import Faults
from socd_drivers.errors import InputError

__all__ = ["FRACTION", "POSITIVE", "Number", "scenario_flags", "stop_on_signals"]


def _silences(
    ctx: click.Context, flag: click.Parameter, values: tuple[str, ...]
) -> tuple[tuple[float, float], ...]:
    if any(value.count(":") != 1 for value in values):
        raise click.BadParameter("write it as START:DURATION in seconds, such as 60:10")
    pairs = (value.split(":") for value in values)
    return tuple((Number(0)(start, flag, ctx), POSITIVE(span, flag, ctx)) for start, span in pairs)


def _episodes(
    ctx: click.Context, flag: click.Parameter, values: tuple[str, ...]
) -> tuple[Episode, ...]:
    try:
        return tuple(map(parse_episode, values))
    except InputError as error:
        raise click.BadParameter(str(error)) from error


def _log_as_load(name: str) -> Path:
    if not Path(name).exists():
        raise InputError(f"--load {name} is neither {' nor '.join(LOADS)}, nor a log that exists")
    return Path(name)


def _rate(flag: str, name: str, text: str) -> Callable[..., Any]:
    return click.option(flag, name, type=FRACTION, default=0.0, metavar="P", help=text)


_FLAGS = [
    click.argument("log", required=False, type=click.Path(path_type=Path)),
    click.option("--cell", type=CELL, help="The cell profile."),
    click.option(
        "--series",
        type=SERIES,
        help="Cells in series: 4 in a simulated pack by default. A log's one cell is repeated.",
    ),
    click.option(
        "--capacity-ah",
        type=Number(0, 1e6, min_open=True),
        help="A cell's capacity, if it is not the profile's.",
    ),
    click.option(
        "--true-soc",
        type=FRACTION,
        help="The true SOC at the start. By default 0.8, or a log's own SOC column.",
    ),
    click.option(
        "--load",
        type=NameOrFile("NAME_OR_LOG", LOADS),
        help=f"A simulated pack's duty, {' or '.join(LOADS)}; or a measured log, as LOG is.",
    ),
    click.option("--duration-s", type=POSITIVE, help="Stop after this much of the battery's time."),
    _rate("--spikes", "spike_rate", "The chance that a cell voltage is 50 to 500 mV off."),
    click.option("--offset-a", type=Number(-1e4, 1e4), default=0.0, help="Add to the current."),
    _rate("--lose", "loss_rate", "The chance that a frame is lost."),
    _rate("--corrupt", "corruption_rate", "The chance that a frame is damaged."),
    click.option(
        "--silence",
        "silences_s",
        multiple=True,
        metavar="START:DURATION",
        callback=_silences,
        help="Send nothing for a while, in seconds. May be repeated.",
    ),
    click.option(
        "--fault",
        "episodes",
        multiple=True,
        type=Name("KIND[=VALUE][@START[:DURATION]]", KINDS),
        callback=_episodes,
        help="Report something false: always, once from START, or for DURATION seconds. "
        f"May be repeated. KIND is one of {', '.join(KINDS)}.",
    ),
    click.option(
        "--seed", type=click.IntRange(0), default=0, help="Seeds the pack and the faults."
    ),
]


def scenario_flags(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a command, which gets them as `scenario` and `faults`."""

    @wraps(command)
    def gather(**flags: Any) -> Any:
        faults = Faults(**{field.name: flags.pop(field.name) for field in fields(Faults)})
        flags["seed"] = faults.seed
        if flags["load"] not in (None, *LOADS) and not flags["log"]:
            flags["log"], flags["load"] = _log_as_load(flags["load"]), None
        scenario = Scenario(**{field.name: flags.pop(field.name) for field in fields(Scenario)})
        return command(scenario=scenario, faults=faults, **flags)

    decorated = log_flags(gather)
    for flag in reversed(_FLAGS):
        flag(decorated)
    return decorated


def stop_on_signals() -> Event:
    stop = Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    return stop
