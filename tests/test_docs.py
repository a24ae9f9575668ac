"""The manual's links lead somewhere, its commands parse, and its examples load."""

import re
import shlex
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

import click
import msgspec
import pytest

from socd.cli import SUMMARIES, main
from socd.daemon.config.schema import Config, PackConfig, read_config
from socd.engine.catalogue import DESIGNS, PAPER
from socd.model.profile import load_profile, shipped_names
from socd.outputs.settings import HttpSettings, MqttSettings
from socd_drivers.mqtt.mapping import preset_names
from socd_drivers.protocols.catalogue import PROTOCOLS
from socd_drivers.sources import SourceConfig

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    str(path.relative_to(ROOT)): path.read_text()
    for path in (
        ROOT / "README.md",
        ROOT / "replay_logs/README.md",
        *sorted(ROOT.glob("docs/*.md")),
    )
}
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.M | re.S)
NAMES = {
    "--cell": shipped_names(),
    "--filter": DESIGNS,
    "--protocol": [*PROTOCOLS, *preset_names()],
}


def found(pattern):
    """Each match, with its page."""
    matches = ((page, re.findall(pattern, text, re.M)) for page, text in PAGES.items())
    return [(page, match) for page, its in matches for match in dict.fromkeys(its)]


def examples(language):
    return [
        pytest.param(code, id=page)
        for page, text in PAGES.items()
        for kind, code in FENCED.findall(text)
        if kind == language
    ]


def commands():
    """The lines that run socd, in indented and in fenced blocks."""
    lines = found(r"^    (?:sudo )?socd (.+)")
    for page, text in PAGES.items():
        for _, code in FENCED.findall(text):
            lines += [
                (page, line) for line in re.findall(r"^(?:\$ )?(?:sudo )?socd (.+)", code, re.M)
            ]
    return lines


def anchors(path):
    headings = re.findall(r"^#+ (.+)", FENCED.sub("", path.read_text()), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def command_of(name):
    return main.get_command(click.Context(main), name)


def test_links_and_anchors_resolve():
    links, broken = found(r"\]\((?!https?:)([^)]+)\)"), []
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append((page, link))
    assert links and not broken


def test_the_readme_links_to_every_page():
    assert [p for p in PAGES if p.startswith("docs/") and f"]({p}" not in PAGES["README.md"]] == []


def test_pages_that_the_code_names_exist():
    folders = ("socd", "drivers", "benchmarks", "tests", "deploy", "systemd")
    kinds = (".py", ".sh", ".toml", ".yml", ".yaml", ".service")
    sources = (p for folder in folders for p in (ROOT / folder).rglob("*") if p.suffix in kinds)
    named = {page for path in sources for page in re.findall(r"docs/\w+\.md", path.read_text())}
    assert named and named <= set(PAGES)


def test_files_modules_and_make_targets_exist():
    tops = "socd|drivers|benchmarks|tests|deploy|systemd|replay_logs"
    paths = found(rf"[ `]((?:{tops})/[\w/.@-]+(?:\.[a-z]+|/))[`\s]")
    assert paths and [each for each in paths if not (ROOT / each[1]).exists()] == []
    paths = found(r"`((?:protocols|mqtt|logs)/[\w/.]+)`")
    assert [each for each in paths if not (ROOT / "drivers/socd_drivers" / each[1]).exists()] == []
    assert [each for each in found(r"python -m ([\w.]+)") if not find_spec(each[1])] == []
    targets = re.search(r"^\.PHONY:((?:.*\\\n)*.*)", (ROOT / "Makefile").read_text(), re.M)[
        1
    ].split()
    shown = found(r"(?:^    |`)(?:sudo )?make ([\w-]+)")
    assert shown and [each for each in shown if each[1] not in targets] == []


@pytest.mark.parametrize(("page", "line"), commands())
def test_a_command_parses(page, line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("password").touch()
    name, *words = shlex.split(line, comments=True)
    command_of(name).make_context(name, list(words))
    for flag, value in pairwise(words):
        if flag in NAMES and not value.endswith(".toml"):
            assert value in NAMES[flag]


def test_commands_within_sentences_exist_and_have_their_flags():
    for page, (name, rest) in found(r"`(?:sudo )?socd ([a-z][a-z-]*)([^`]*)`"):
        assert name in SUMMARIES, page
        flags = {"--help", *(flag for each in command_of(name).params for flag in each.opts)}
        assert set(re.findall(r" (--?[a-z][a-z-]*)", rest)) <= flags, (page, name)


@pytest.mark.parametrize("code", examples("toml"))
def test_a_toml_example_loads(code, tmp_path):
    path = tmp_path / "example.toml"
    if code.startswith("format"):
        path.write_text(code)
        assert load_profile(path).capacity_ah > 0
        return
    pack = '[[pack]]\ncell = "lfp"\n' if code.startswith("[[pack.source]]") else ""
    path.write_text(pack + code)
    config = read_config(path)
    config.check()
    for source in (source for pack in config.packs for source in pack.sources):
        source.check()
        if source.serial or source.can:
            source.resolve_protocol()
    assert config != Config()


@pytest.mark.parametrize("code", examples("python"))
def test_a_python_example_runs(code, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(code, {})
    printed = capsys.readouterr().out
    assert printed and "nan" not in printed


def test_every_command_key_and_name_is_in_the_manual():
    manual = "\n".join(PAGES.values())
    tables = (Config, PackConfig, SourceConfig, MqttSettings, HttpSettings)
    keys = [field.encode_name for table in tables for field in msgspec.structs.fields(table)]
    names = [*keys, *(name.removeprefix(PAPER) for group in NAMES.values() for name in group)]
    assert [name for name in names if not re.search(rf"[`[.]{name}[]`]", manual)] == []
    assert [name for name in SUMMARIES if f"socd {name}" not in manual] == []
