"""Kinds of text that the shell can complete. Each Tab starts a process, so nothing here is slow.

They refuse nothing: the code that uses a value has the better message for a wrong one.
"""

from collections.abc import Iterable
from pathlib import Path

import click
from click.shell_completion import CompletionItem
from click.types import StringParamType

from socd.engine.catalogue import DESIGNS
from socd.model.profile import shipped_names
from socd_drivers.mqtt.mapping import preset_names
from socd_drivers.protocols.catalogue import PROTOCOLS

Offers = list[CompletionItem]


class Name(StringParamType):
    """One of some names."""

    def __init__(self, metavar: str, names: Iterable[str] = ()) -> None:
        self.name, self._names = metavar, tuple(names)

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> Offers:
        return [CompletionItem(name) for name in self.names(ctx) if name.startswith(incomplete)]

    def names(self, ctx: click.Context) -> Iterable[str]:
        return self._names


class NameOrFile(Name):
    """A path, or one of some names."""

    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> Offers:
        if not (named := super().shell_complete(ctx, param, incomplete)):
            return [CompletionItem(incomplete, type="file")]
        # Bash adds no files of its own to a list of names.
        here = (path for path in sorted(Path().glob("[!.]*")) if path.name.startswith(incomplete))
        return named + [CompletionItem(f"{path}{'/' if path.is_dir() else ''}") for path in here]


class _Folder(Name):
    def shell_complete(self, ctx: click.Context, param: click.Parameter, incomplete: str) -> Offers:
        return [CompletionItem(incomplete, type="dir")]


class _Protocol(Name):
    """Those that suit the link, if the line has named one."""

    def names(self, ctx: click.Context) -> Iterable[str]:
        given = ctx.params
        if given.get("bluetooth"):
            # Only aiobmsble knows these, and the BMS's advertisement usually names it.
            return ()
        if given.get("from_mqtt"):
            return preset_names()
        if given.get("can") or given.get("replay"):
            return _protocols_on("can")
        if given.get("serial"):
            return _protocols_on("serial")
        return [*PROTOCOLS, *(preset_names() if "from_mqtt" in given else ())]


def _protocols_on(link: str) -> list[str]:
    return [name for name, protocol in PROTOCOLS.items() if protocol.link == link]


CELL = NameOrFile("NAME_OR_FILE", shipped_names())
FILTER = Name("NAME", DESIGNS)
PROTOCOL, CAN_PROTOCOL = _Protocol("NAME"), Name("NAME", _protocols_on("can"))
INPUT, LOG, PORT, FOLDER = NameOrFile("FILE"), NameOrFile("LOG"), NameOrFile("PORT"), _Folder("DIR")
