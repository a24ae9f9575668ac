"""`socd setup`."""

import os
import sys
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from socd.cli import check
from socd.cli.completion import CELL, PORT, PROTOCOL
from socd.cli.parameters import CAPACITY_AH, FILE, POSITIVE, SERIES
from socd.daemon.config import service
from socd.daemon.config.schema import PackConfig
from socd.daemon.intake.mqtt_source import reach
from socd.model.chemistry import Chemistry
from socd.outputs.broker import BrokerLink
from socd.outputs.settings import MqttSettings
from socd.setup import document, proposal, search
from socd.setup.dialogue import Dialogue
from socd.setup.found import Found
from socd.setup.proposal import Proposal
from socd_drivers.errors import InputError, LinkError
from socd_drivers.sources import SourceConfig

_SECRET = click.Path(exists=True, dir_okay=False, resolve_path=True)
_CHEMISTRY = click.Choice(["lfp", "nmc"], case_sensitive=False)


@click.command()
@click.option(
    "-o", "--output", type=FILE, default="socd.toml", show_default=True, help="The file to write."
)
@click.option("--force", is_flag=True, help="Replace that file, and keep a copy of it.")
@click.option("-y", "--yes", is_flag=True, help="Ask nothing, as when there is no terminal.")
@click.option("--serial", type=PORT, help="Search a serial port or a pyserial URL.")
@click.option("--can", metavar="INTERFACE:CHANNEL", help="Search a CAN bus.")
@click.option("--from-mqtt", metavar="URL", help="Search the broker at mqtt://[USER@]HOST:PORT.")
@click.option("--bluetooth", metavar="ADDRESS", help="Read this BMS, or `scan` for one.")
@click.option("--password-file", type=_SECRET, help="For --from-mqtt or --bluetooth.")
@click.option("--protocol", type=PROTOCOL, help="Try only this protocol or publisher.")
@click.option("--baud", type=int, help="Try only this serial rate.")
@click.option("--bitrate", type=int, help="Try only this CAN rate.")
@click.option("--address", type=int, help="Try only this address.")
@click.option("--invert-current", is_flag=True, help="The source calls discharge positive.")
@click.option("--pack", metavar="NAME", default="battery", show_default=True, help="Name the pack.")
@click.option("--cell", type=CELL, help="lfp, nmc or a cell profile.")
@click.option("--series", type=SERIES, help="Cells in series.")
@click.option("--capacity-ah", type=CAPACITY_AH, help="The pack's rated capacity.")
@click.option("--mqtt", metavar="URL", help="Publish to mqtt://[USER@]HOST:PORT.")
@click.option("--mqtt-password-file", type=_SECRET, help="For --mqtt.")
@click.option("--home-assistant", is_flag=True, help="Announce the battery to Home Assistant.")
@click.option(
    "--wait-s",
    type=POSITIVE,
    default=70.0,
    show_default=True,
    help="The longest wait for a publisher or for Bluetooth.",
)
def command(
    output: Path,
    force: bool,
    yes: bool,
    pack: str,
    cell: str | None,
    series: int | None,
    capacity_ah: float | None,
    mqtt: str | None,
    mqtt_password_file: str | None,
    home_assistant: bool,
    wait_s: float,
    **source: Any,
) -> None:
    """Find the battery, write a configuration for it, and check that. A flag answers a question.

    \b
    socd setup
    socd setup --yes --serial /dev/ttyUSB0 --mqtt mqtt://localhost

    Exits with 0 if all is well, 1 if no battery is found or the check fails, and 2 if a flag is
    wrong or missing.
    """
    dialogue = Dialogue(asks=sys.stdin.isatty() and not yes)
    # Whatever can be refused comes before the search, which may take minutes.
    _claim(output, force, dialogue)
    if not mqtt and not dialogue.asks and (mqtt_password_file or home_assistant):
        raise InputError("--mqtt-password-file and --home-assistant need --mqtt")
    broker = MqttSettings(
        mqtt or "", password_file=mqtt_password_file, home_assistant=home_assistant
    )
    if mqtt:
        BrokerLink(broker)
    given = search.choose_link(SourceConfig(**source), dialogue)
    wanted = PackConfig(name=pack, cell=cell or "", series=series, capacity_ah=capacity_ah)
    wanted = wanted.relative_to(Path.cwd())
    replace(wanted, cell=cell or "lfp", sources=(given,)).check()
    chemistry = _chemistry(wanted.cell) if cell else None

    try:
        found = search.find_packs(given, dialogue, output, wait_s)
    except LinkError as error:
        raise click.ClickException(str(error)) from error
    names = [f"{pack}-{each.source.address}" for each in found] if found[1:] else [pack]
    plans = [
        _plan(each, replace(wanted, name=name), chemistry, dialogue)
        for each, name in zip(found, names, strict=True)
    ]
    publishing = _publishing(broker, found[0].source, dialogue, output)
    backup = document.save(output, document.compose(output, plans, publishing))
    dialogue.say(f"Wrote {output}{f', and kept the old one as {backup}' if backup else ''}")
    _check(output, wait_s)
    is_service = service.is_its_config(output)
    start = "sudo systemctl enable --now socd" if is_service else f"socd run -c {output}"
    dialogue.say(f"Start socd with: {start}")


def _claim(output: Path, force: bool, dialogue: Dialogue) -> None:
    if not output.parent.is_dir():
        raise InputError(f"{output.parent} is not a folder: make it, or choose another -o")
    if not os.access(output if output.exists() else output.parent, os.W_OK):
        raise InputError(f"this user cannot write {output}: use sudo, or choose another -o")
    if output.exists() and not (force or dialogue.confirm(f"Replace {output}, and keep a copy?")):
        raise InputError(f"{output} exists: give --force to replace it, or choose another -o")


def _chemistry(cell: str) -> Chemistry:
    # This brings in NumPy, which --help can do without.
    from socd.model.chemistries import rules_of
    from socd.model.profile import load_profile

    return rules_of(load_profile(cell))


def _plan(
    found: Found, wanted: PackConfig, chemistry: Chemistry | None, dialogue: Dialogue
) -> document.PackPlan:
    def settle(
        given: Any, what: str, proposed: Proposal[Any], flag: str, kind: Any
    ) -> Proposal[Any]:
        return Proposal(given, "as given") if given else dialogue.settle(what, proposed, flag, kind)

    dialogue.say(f"{wanted.name}: {found}")
    counted = proposal.propose_series(found, chemistry)
    series = settle(wanted.series, "Cells in series", counted, "--series", SERIES)
    judged = proposal.propose_chemistry(found, series.value or 1)
    cell = settle(wanted.cell, "Chemistry", judged, "--cell lfp or --cell nmc", _CHEMISTRY)
    rated = proposal.propose_capacity(found)
    capacity = settle(wanted.capacity_ah, "Capacity in Ah", rated, "--capacity-ah", CAPACITY_AH)
    return document.PackPlan(wanted.name, found.source, cell, series, capacity)


def _publishing(
    broker: MqttSettings, source: SourceConfig, dialogue: Dialogue, output: Path
) -> MqttSettings | None:
    while not broker.url:
        if not dialogue.confirm("Publish the SOC to an MQTT broker?", default=dialogue.asks):
            return None
        theirs = reach(source)[0].address if source.from_mqtt else None
        url = dialogue.text("Its address", theirs or "mqtt://localhost:1883")
        try:
            BrokerLink(replace(broker, url=url))
        except InputError as error:
            dialogue.say(str(error))
            continue
        announce = broker.home_assistant or dialogue.confirm("Announce it to Home Assistant?")
        broker = replace(broker, url=url, home_assistant=announce)
        if url == theirs and not broker.password_file:
            broker = replace(broker, username=source.username, password_file=source.password_file)
    if login := search.ask_login(BrokerLink(broker), dialogue, output.with_suffix(".password")):
        broker = replace(broker, username=login[0], password_file=login[1])
    return broker


def _check(output: Path, wait_s: float) -> None:
    """Exits if a check fails."""
    try:
        check.command.main(["-c", str(output), "--wait-s", str(wait_s)], standalone_mode=False)
    except SystemExit as end:
        if end.code:
            raise
