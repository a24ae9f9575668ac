"""From what the user says of the battery's whereabouts to the battery."""

from pathlib import Path

import click
from msgspec.structs import replace

from socd.daemon.intake.mqtt_source import reach
from socd.outputs.broker import BrokerLink
from socd.setup import nearby
from socd.setup.dialogue import Dialogue
from socd.setup.document import save_password
from socd.setup.found import Found
from socd.setup.ports import list_ports, stable_name
from socd.setup.probe import Probe
from socd.setup.publishers import find_publishers
from socd_drivers.errors import InputError, LinkError
from socd_drivers.sources import SourceConfig

_OTHER_PLACES = {
    "serial": ("another serial port", "The port, or a URL such as socket://HOST:PORT"),
    "can": ("another CAN bus", "INTERFACE:CHANNEL, such as slcan:/dev/ttyACM0"),
    "from_mqtt": ("an MQTT broker, to which another program publishes it", "mqtt://HOST:PORT"),
}


def choose_link(given: SourceConfig, dialogue: Dialogue) -> SourceConfig:
    """No port is opened that the user has not named."""
    if any((given.serial, given.can, given.from_mqtt, given.bluetooth)):
        return given
    ports = {f"{port.name} ({port.description})": (port.link, port.name) for port in list_ports()}
    if not dialogue.asks:
        heading = "say where the battery is, with --serial, --can, --from-mqtt or --bluetooth scan"
        raise InputError("\n  ".join([heading + (". The ports are:" if ports else ""), *ports]))
    choices: dict[str, tuple[str, str]] = {**ports, "Bluetooth": ("bluetooth", nearby.SCAN)}
    choices |= {label: (link, "") for link, (label, _) in _OTHER_PLACES.items()}
    link, place = dialogue.choose("Where is the battery's BMS?", choices, "")
    return replace(given, **{link: place or click.prompt(_OTHER_PLACES[link][1]).strip()})


def find_packs(given: SourceConfig, dialogue: Dialogue, output: Path, wait_s: float) -> list[Found]:
    """One battery, or the packs of one rack. Raises LinkError if there is none."""
    given.check()
    if given.from_mqtt:
        link = reach(given)[0]
        if login := ask_login(link, dialogue, output.with_suffix(".source-password")):
            given = replace(given, username=login[0], password_file=login[1])
        dialogue.say(f"Listening to {link.address} for up to {wait_s:g} s")
        choices = {str(found): found for found in find_publishers(given, wait_s)}
        return [dialogue.choose("Which battery?", choices, "give --from-mqtt the URL of one of")]
    if given.bluetooth:
        if given.bluetooth == nearby.SCAN:
            dialogue.say("Listening for Bluetooth BMSs")
            sightings = nearby.list_nearby(given, wait_s)
            given = dialogue.choose(
                "Which BMS?", sightings, "give --bluetooth the address of one of"
            )
        dialogue.say(f"Connecting to {given.bluetooth}")
        return [nearby.hear(given, wait_s)]
    return _probe(replace(given, serial=given.serial and stable_name(given.serial)), dialogue)


def ask_login(link: BrokerLink, dialogue: Dialogue, file: Path) -> tuple[str, str] | None:
    """If the broker wants another login: the user's name, and the file that holds the password."""
    if not (dialogue.asks and "refused the login" in (link.check() or "")):
        return None
    username = click.prompt(f"{link.address} needs a login. User name")
    save_password(file, click.prompt(f"Password, to be kept in {file}", hide_input=True))
    return username, str(file.absolute())


def _probe(given: SourceConfig, dialogue: Dialogue) -> list[Found]:
    place, probe = given.serial or given.can, Probe(given, dialogue.say)
    if packs := probe.listen():
        return packs
    if probe.problem:
        raise LinkError(f"{place}: {probe.problem}")
    busy = f"{place}: something is talking there, and requests may disturb it"
    if probe.is_busy and not given.protocol and not dialogue.confirm(f"{busy}. Ask anyway?"):
        raise LinkError(f"{busy}: use the BMS's other port, or give --protocol to ask anyway")
    if packs := probe.ask():
        return packs
    advice = ""
    for name in probe.writers():
        write = f"{name} is asked with a write, which another device might obey"
        if not dialogue.confirm(f"{write}. Is this a {name} BMS, with nothing else on its line?"):
            advice += f". {write}, so it is tried only with --protocol {name}"
        elif packs := Probe(replace(given, protocol=name), dialogue.say).ask():
            return packs
    cause = probe.problem or "no known BMS answers: check the wiring, as docs/devices.md has it"
    raise LinkError(f"{place}: {cause}{advice}")
