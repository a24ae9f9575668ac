"""Shell completion: what each flag offers, and that a real bash takes it."""

import os
import subprocess
import sys
from pathlib import Path

import click
import pytest
from click.shell_completion import ShellComplete

from socd.cli import SUMMARIES, main
from socd.engine.catalogue import DESIGNS
from socd.model.profile import shipped_names
from socd_drivers.mqtt.mapping import preset_names
from socd_drivers.protocols.catalogue import PROTOCOLS

CAN = [name for name, protocol in PROTOCOLS.items() if protocol.link == "can"]
SERIAL = [name for name in PROTOCOLS if name not in CAN]


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def offers(line):
    """For the last word of the line. <file> and <dir> leave it to the shell."""
    *words, typed = line.split(" ")
    items = ShellComplete(main, {}, "socd", "_SOCD_COMPLETE").get_completions(words, typed)
    return [item.value if item.type == "plain" else f"<{item.type}>" for item in items]


def parameters(command):
    return main.get_command(click.Context(main), command).params


def taking(flag):
    return [name for name in SUMMARIES if any(flag in each.opts for each in parameters(name))]


def test_commands_and_their_flags():
    assert offers("") == list(SUMMARIES)
    assert offers("--v") == ["--version"]
    assert offers("run --state") == ["--state-dir"]


@pytest.mark.parametrize("command", taking("--cell"))
def test_every_cell_flag_offers_the_shipped_names_and_files(command):
    assert offers(f"{command} --cell ") == shipped_names()
    for name in ("leaf.toml", "mine.toml", ".hidden"):
        Path(name).touch()
    Path("lab").mkdir()
    assert offers(f"{command} --cell ") == [*shipped_names(), "lab/", "leaf.toml", "mine.toml"]
    assert offers(f"{command} --cell l") == ["lfp", "lab/", "leaf.toml"]
    assert offers(f"{command} --cell lab/") == ["<file>"]


@pytest.mark.parametrize("command", taking("--protocol"))
def test_every_protocol_flag_offers_what_its_command_can_read(command):
    expected = list(PROTOCOLS) if command in taking("--can") else CAN
    if command in taking("--from-mqtt"):
        expected += preset_names()
    assert offers(f"{command} --protocol ") == expected


@pytest.mark.parametrize(
    ("link", "expected"),
    [
        ("--serial /dev/ttyUSB0", SERIAL),
        ("--can socketcan:can0", CAN),
        ("--replay bus.log", CAN),
        ("--from-mqtt mqtt://localhost", preset_names()),
        ("--bluetooth A4:C1:37:12:34:56", []),
    ],
)
def test_the_link_narrows_the_protocols(link, expected):
    assert offers(f"run {link} --protocol ") == expected


@pytest.mark.parametrize("command", taking("--filter"))
def test_every_filter_flag_offers_the_filters_that_it_takes(command):
    (flag,) = (each for each in parameters(command) if "--filter" in each.opts)
    assert offers(f"{command} --filter ") == list(getattr(flag.type, "choices", DESIGNS))


@pytest.mark.parametrize("command", SUMMARIES)
def test_whatever_takes_a_path_offers_paths(command):
    kinds = {"FILE": "<file>", "LOG": "<file>", "PORT": "<file>", "DIR": "<dir>"}
    for parameter in parameters(command):
        metavar = parameter.make_metavar(click.Context(main)).strip("[").partition("[")[0]
        if kind := kinds.get(metavar.strip("].").removesuffix("ECTORY")):
            flag = f"{parameter.opts[0]} " if isinstance(parameter, click.Option) else ""
            assert offers(f"{command} {flag}") == [kind], parameter.name


def test_faults_and_loads_and_a_line_that_is_wrong_so_far():
    assert offers("evaluate --fault nonsense --fault sp") == ["spikes"]
    assert offers("simulate --fault nonsense --fault fro") == ["frozen-clock"]
    assert offers("bench --series none --load s") == ["solar"]


def test_completion_imports_neither_numba_nor_a_command_that_it_does_not_need():
    script = """
import sys
from click.shell_completion import ShellComplete
from socd.cli import SUMMARIES, main
complete = ShellComplete(main, {}, "socd", "_SOCD_COMPLETE").get_completions
complete([], "")
assert "numpy" not in sys.modules
for name in SUMMARIES:
    complete([name], "--")
    assert not {"numba", "scipy"} & set(sys.modules), name
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_bash_completes_a_line_through_the_installed_command(socd_path):
    Path("my cell.toml").touch()
    Path("state").mkdir()
    Path("status.txt").touch()
    lines = {
        "socd che\t--cell sam\t": "socd check --cell samsung-30t",
        "socd fit my\t": "socd fit my cell.toml",
        "socd run --can slcan:x --protocol da\t": "socd run --can slcan:x --protocol daly-can",
        "socd run --filter gmmee-s\t--record st\t": "socd run --filter gmmee-srckf --record state/",
    }
    # Ctrl-A goes to the start of the line, so that it is shown and not run.
    keys = ['eval "$(_SOCD_COMPLETE=bash_source socd)"', *(f"{line}\x01echo " for line in lines)]
    path = f"{Path(socd_path).parent}:{os.defpath}"
    done = subprocess.run(
        ["bash", "--norc", "-i"],
        input="\n".join(keys) + "\n",
        env={"PATH": path, "INPUTRC": os.devnull, "HISTFILE": os.devnull},
        capture_output=True,
        text=True,
        # Or it would take over the terminal that the tests run in.
        start_new_session=True,
    )
    assert done.stdout.splitlines() == list(lines.values()), done.stderr
