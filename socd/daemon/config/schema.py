"""The daemon's configuration file."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, Self

from msgspec import Meta, Struct, field
from msgspec.structs import replace

from socd.outputs.settings import HttpSettings, MqttSettings
from socd_drivers.errors import InputError
from socd_drivers.sample import MAX_CELLS
from socd_drivers.sources import SourceConfig, check_links
from socd_drivers.tomlfile import check, read_toml

LogLevel = Literal["debug", "info", "warning", "error"]
Folder = Annotated[str, Meta(min_length=1)]
_LONGEST_NAME = 48


class PackConfig(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """One battery and where its readings come from."""

    name: str = "battery"
    # A chemistry, a shipped profile's name, or a profile's path.
    cell: str = ""
    series: Annotated[int, Meta(ge=1, le=MAX_CELLS)] | None = None
    capacity_ah: Annotated[float, Meta(gt=0)] | None = None
    # A cell's rest voltages at SOC 1 and 0.
    full_v: Annotated[float, Meta(gt=0)] | None = None
    empty_v: Annotated[float, Meta(gt=0)] | None = None
    # Used only where there is no saved state.
    initial_soc: Annotated[float, Meta(ge=0, le=1)] | None = None
    initial_soc_std: Annotated[float, Meta(gt=0, le=1)] | None = None
    filter: str | None = None
    stale_after_s: Annotated[float, Meta(gt=0, le=86_400)] | None = None
    # INTERFACE:CHANNEL on which to send each estimate.
    send_can: str | None = None
    # Packs in parallel name the same bank.
    bank: str | None = None
    sources: tuple[SourceConfig, ...] = field(default=(), name="source")

    def relative_to(self, folder: Path) -> Self:
        is_path = "/" in self.cell or self.cell.endswith(".toml") or (folder / self.cell).is_file()
        return replace(
            self,
            cell=_inside(folder, self.cell) if is_path else self.cell,
            sources=tuple(source.relative_to(folder) for source in self.sources),
        )

    def check(self) -> None:
        """Refuse what is missing or contradictory. Each source checks its own settings."""
        name = self.name
        check_name("pack", name)
        if not self.sources:
            raise InputError(
                f"pack {name} has no source: give --replay, --serial or --can, --from-mqtt or "
                "--bluetooth, or a [[pack.source]] table in a file given with -c"
            )
        if not self.cell:
            raise InputError(
                f"pack {name} has no cell: give --cell, or `cell` in its [[pack]] table, "
                "with lfp, nmc, a shipped profile or a file from `socd fit`"
            )
        if len(self.sources) > 1 and any(s.replay or s.clock != "host" for s in self.sources):
            raise InputError(
                f'pack {name}: a replay, or a source with clock = "frames", keeps its own time '
                "and must be its pack's only source"
            )
        if twice := _repeated(source.name for source in self.sources):
            raise InputError(f"pack {name} has two sources named {twice}: rename one")


class RecordConfig(Struct, frozen=True, forbid_unknown_fields=True):
    """Where samples are recorded. The packs share `max_mb` equally."""

    dir: Folder
    max_mb: Annotated[float, Meta(ge=0.1, le=1e9)] = 100.0


class Config(Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """The whole file."""

    state_dir: Folder | None = None
    save_interval_s: Annotated[float, Meta(gt=0, le=86_400)] = 600.0
    log_level: LogLevel = "info"
    mqtt: MqttSettings | None = None
    # None serves on the default port, or on a free one if that is taken.
    http: HttpSettings | None = None
    record: RecordConfig | None = None
    packs: tuple[PackConfig, ...] = field(default=(), name="pack")

    def relative_to(self, folder: Path) -> Self:
        """Take relative paths from `folder`, so that a file means the same from anywhere."""
        mqtt, record = self.mqtt, self.record
        if mqtt:
            keys = ("password_file", "ca_file", "cert_file", "key_file")
            paths = {key: _inside(folder, path) for key in keys if (path := getattr(mqtt, key))}
            mqtt = replace(mqtt, **paths)
        return replace(
            self,
            state_dir=self.state_dir and _inside(folder, self.state_dir),
            mqtt=mqtt,
            record=record and replace(record, dir=_inside(folder, record.dir)),
            packs=tuple(pack.relative_to(folder) for pack in self.packs),
        )

    @property
    def banks(self) -> dict[str, list[str]]:
        """The packs of each bank."""
        banks: dict[str, list[str]] = {}
        for pack in self.packs:
            if pack.bank is not None:
                banks.setdefault(pack.bank, []).append(pack.name)
        return banks

    def check(self) -> None:
        """Refuse what is missing or contradictory."""
        for pack in self.packs:
            pack.check()
        if twice := _repeated(pack.name for pack in self.packs):
            raise InputError(f"two packs are named {twice}: give each [[pack]] its own `name`")
        for bank, members in self.banks.items():
            check_name("bank", bank)
            if any(pack.name == bank for pack in self.packs):
                raise InputError(f"a pack and a bank are both named {bank}: rename one")
            if len(members) == 1:
                raise InputError(f"only {members[0]} is in bank {bank}: give each pack that `bank`")
        check_links(source for pack in self.packs for source in pack.sources)
        if twice := _repeated(pack.send_can for pack in self.packs):
            raise InputError(f"two packs have send_can = {twice!r}, but a bus has room for one")


def read_config(path: Path) -> Config:
    """Read a file. It may be incomplete until flags have been applied."""
    return check(read_toml(path), Config, str(path)).relative_to(path.parent)


def check_name(kind: str, name: str) -> None:
    usable = name.isprintable() and name == name.strip(" .") and not set(name) & set("/+#")
    if not (usable and 0 < len(name) <= _LONGEST_NAME):
        raise InputError(
            f"the {kind} name {name!r} cannot serve in topics and file names: use 1 to "
            f"{_LONGEST_NAME} characters, without / + or #, or a space or dot at either end"
        )


def _inside(folder: Path, path: str) -> str:
    return str(folder / Path(path).expanduser())


def _repeated(names: Iterable[str | None]) -> str | None:
    return next((name for name, count in Counter(names).items() if name and count > 1), None)
