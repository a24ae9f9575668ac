"""`socd simulate`."""

import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from socd.bench.scenario import Scenario
from socd.bench.simulate import simulate
from socd.cli.completion import INPUT, PORT, PROTOCOL
from socd.cli.parameters import FILE, POSITIVE
from socd.cli.scenario_flags import scenario_flags, stop_on_signals
from socd.model.profile import load_profile
from socd_drivers.emulator.faults import Faults
from socd_drivers.emulator.player import Player
from socd_drivers.errors import InputError, LinkError
from socd_drivers.logs.writer import open_output
from socd_drivers.protocols.catalogue import PROTOCOLS
from socd_drivers.sample import Sample
from socd_drivers.sources import SourceConfig


@click.command()
@click.option("--protocol", type=PROTOCOL, help=f"The device to play: {', '.join(PROTOCOLS)}.")
@click.option("--pty", type=click.Path(path_type=Path), help="Name the pseudo-terminal.")
@click.option("--serial", type=PORT, help="Play on this port instead.")
@click.option("--can", metavar="INTERFACE:CHANNEL", help="Play on this bus instead.")
@click.option("--baud", type=int, help="The serial rate, if it is not the protocol's usual one.")
@click.option("--bitrate", type=int, help="The CAN rate, for adapters that must be told.")
@click.option(
    "--address",
    "addresses",
    type=int,
    multiple=True,
    help="The BMS's address, for protocols that have one. Repeat it for several packs.",
)
@click.option("--dbc", type=INPUT, help="Send the messages of this DBC.")
@click.option("--mapping", type=INPUT, help="Which signals of the DBC hold the readings.")
@click.option("--speed", type=POSITIVE, default=1.0, help="Play this many times faster.")
@click.option(
    "--truth",
    type=FILE,
    help="Record the true SOC in this CSV file; - is standard output.",
)
@scenario_flags
def command(
    scenario: Scenario,
    faults: Faults,
    pty: Path | None,
    addresses: tuple[int, ...],
    speed: float,
    truth: Path | None,
    **device: Any,
) -> None:
    """Play LOG, or a simulated pack of --cell, as a BMS on a pseudo-terminal.

    \b
    socd simulate --protocol jbd --cell a123-26650 --pty /tmp/bms
    socd run --serial /tmp/bms --protocol jbd --cell a123-26650
    """
    addresses = tuple(dict.fromkeys(addresses))
    config = SourceConfig(address=addresses[0] if addresses else None, **device)
    if sum(map(bool, (pty, config.serial, config.can))) > 1:
        raise InputError("give only one of --pty, --serial and --can")
    if config.serial or config.can:
        config.check()
    player = Player(config, faults, speed, pty, addresses[1:])
    first, moments = scenario.begin(needs_truth=truth is not None)
    player.check(first.sample)
    stop = stop_on_signals()
    with ExitStack() as stack:
        inputs = [*scenario.files(), *(Path(p) for p in (device["dbc"], device["mapping"]) if p)]
        file = stack.enter_context(open_output(truth, keep=inputs)) if truth else None
        stack.callback(player.link.close)
        try:
            player.link.open()
            flags = _daemon_flags(player, config, scenario, first.sample, speed)
            click.echo(f"Playing for: socd run {shlex.join(flags)}", err=True)
            simulate(player, moments, file, stop)
        except LinkError as error:
            # Closed first, so that the truth so far is kept.
            stack.close()
            raise click.ClickException(str(error)) from error


def _daemon_flags(
    player: Player, config: SourceConfig, scenario: Scenario, first: Sample, speed: float
) -> list[str]:
    """What `socd run` needs to read this device."""
    # A chemistry has no capacity, so the daemon must be told the one that is played.
    is_chemistry = scenario.cell and load_profile(scenario.cell).generic
    settings = {
        player.protocol.link: player.link.name,
        "protocol": config.protocol_name,
        "clock": None if speed == 1 else "frames",
        **{key: getattr(config, key) for key in ("baud", "bitrate", "address", "dbc", "mapping")},
        "cell": scenario.cell,
        "capacity-ah": first.bms_capacity_ah if is_chemistry else scenario.capacity_ah,
        # Some protocols carry only the pack's voltage.
        "series": len(first.cell_voltages_v),
    }
    given = {key: value for key, value in settings.items() if value is not None}
    return [word for key, value in given.items() for word in (f"--{key}", str(value))]
