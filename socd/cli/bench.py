"""`socd bench`."""

import time
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import click
from tqdm import tqdm

from socd.bench.run import run_bench
from socd.bench.scenario import Scenario
from socd.bench.verdict import Limits, junit_xml
from socd.cli.completion import FILTER, PROTOCOL
from socd.cli.parameters import FILE, FRACTION, POSITIVE, Number
from socd.cli.scenario_flags import scenario_flags, stop_on_signals
from socd_drivers.emulator.faults import Faults
from socd_drivers.emulator.player import Player
from socd_drivers.errors import InputError
from socd_drivers.logs.writer import open_output
from socd_drivers.protocols.catalogue import PROTOCOLS
from socd_drivers.sources import SourceConfig

_SIMULATED_S = 900.0
# A device that sends no time spreads a sample over several messages, which the daemon waits for.
_DEADLINE_S, _REAL_TIME_DEADLINE_S = 0.1, 1.0


@click.command(context_settings={"show_default": True})
@click.option("--protocol", type=PROTOCOL, default="dbc", help=f"One of {', '.join(PROTOCOLS)}.")
@click.option("--junit", type=FILE, help="Write the result here as JUnit XML.")
@click.option("--max-error", type=FRACTION, default=0.02, help="The worst SOC error allowed.")
@click.option("--settle-s", type=Number(0), default=300.0, help="Errors count from this time on.")
@click.option(
    "--deadline-s",
    type=Number(0, 60, min_open=True),
    help="For an answer: by default 0.1, or 1 for a protocol that carries no time.",
)
@click.option("--speed", type=POSITIVE, help="1 is real time. By default, as fast as possible.")
@click.option("--initial-soc", type=FRACTION, help="The daemon's first guess, right or wrong.")
@click.option("--initial-soc-std", type=FRACTION, help="That guess's standard deviation.")
@click.option("--filter", "filter_name", type=FILTER, help="The daemon's filter.")
@click.option("--can", metavar="INTERFACE:CHANNEL", help="Test a daemon that is on this bus.")
@click.option("--bitrate", type=int, help="The CAN rate, for adapters that must be told.")
@scenario_flags
def command(
    scenario: Scenario,
    faults: Faults,
    protocol: str,
    junit: Path | None,
    speed: float | None,
    deadline_s: float | None,
    initial_soc: float | None,
    initial_soc_std: float | None,
    filter_name: str | None,
    can: str | None,
    bitrate: int | None,
    **limits: float,
) -> None:
    """Play LOG, or 15 minutes of a simulated pack, to the daemon and judge its answers.

    Exits with 0 for a pass and 1 for a fail.

    \b
    socd bench --cell samsung-30t --initial-soc 0.5 --spikes 0.01 --junit bench.xml
    """
    if can and (initial_soc, initial_soc_std, filter_name) != (None, None, None):
        raise InputError("with --can, give --initial-soc and --filter to that daemon instead")
    if can and protocol != "dbc":
        raise InputError("--can takes only protocol dbc, whose frames carry the time to match by")
    if not (can or scenario.cell):
        raise InputError("give --cell, the profile for the daemon to run with")
    if not (scenario.log or scenario.duration_s):
        scenario = replace(scenario, duration_s=_SIMULATED_S)
    player = Player(SourceConfig(protocol=protocol, can=can, bitrate=bitrate), faults, speed)
    if deadline_s is None:
        deadline_s = _DEADLINE_S if player.device.follows_samples else _REAL_TIME_DEADLINE_S
    first, moments = scenario.begin(needs_truth=True)
    player.check(first.sample)
    settings = {
        "cell": scenario.cell,
        "series": len(first.sample.cell_voltages_v),
        "capacity-ah": scenario.capacity_ah,
        "initial-soc": initial_soc,
        "initial-soc-std": initial_soc_std,
        "filter": filter_name,
    }
    flags = [f"--{key}={value}" for key, value in settings.items() if value is not None]
    with open_output(junit, keep=scenario.files()) if junit else nullcontext() as file:
        started_s = time.monotonic()
        shown = tqdm(moments, unit=" samples", leave=False, disable=None)
        checks = run_bench(
            player,
            shown,
            None if can else flags,
            Limits(deadline_s=deadline_s, **limits),
            stop_on_signals(),
        )
        shown.close()
        if file:
            file.write(junit_xml(checks, time.monotonic() - started_s))
    for check in checks:
        click.echo(f"{'PASS' if check.passed else 'FAIL'} {check.name}: {check.message}")
    raise SystemExit(0 if all(check.passed for check in checks) else 1)
