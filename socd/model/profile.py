"""The cell profile: a versioned TOML file of tables over temperature (rows) and SOC."""

import itertools
import math
from pathlib import Path
from typing import Annotated, Literal

import msgspec

from socd.engine.catalogue import DESIGNS, PAPER, Kernel
from socd.model.chemistry import Chemistry
from socd.model.noise import Noise, PaperNoise, Prior
from socd.model.toml_writer import write_toml
from socd_drivers.errors import InputError
from socd_drivers.tomlfile import check, read_toml

# Format 2 adds `prior`, format 3 the settings of the paper's own filters, and format 4 `chemistry`.
# A profile is written in the lowest format that holds it.
FORMAT = 4
MAX_BRANCHES = 12
SHIPPED = Path(__file__).parent / "cells"

Positive = Annotated[float, msgspec.Meta(gt=0, le=1e9)]
Size = Annotated[float, msgspec.Meta(ge=0, le=1e9)]
Volts = Annotated[float, msgspec.Meta(gt=0, le=100)]
Axis = Annotated[list[float], msgspec.Meta(min_length=1)]
Table = list[list[Size]]
Direction = Literal["charge", "discharge"]
# The C-rates that a branch answers, by its direction.
REACH_C = {None: (-1e9, 1e9), "charge": (0.0, 1e9), "discharge": (-1e9, 0.0)}


class Ocv(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The open-circuit voltage, midway between charge and discharge."""

    soc: Annotated[list[float], msgspec.Meta(min_length=2)]
    voltage_v: list[list[Volts]]


class Branch(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """An RC pair, or with no time constant the series resistance."""

    time_constant_s: Size
    resistance_ohm: Table
    # Above this C-rate the voltage grows with the logarithm of the current.
    knee_c: Positive | None = None
    # How far the surface SOC runs ahead per C through this branch, at each temperature.
    surface_lead: list[Size] | None = None
    # The branch answers a current in this direction alone.
    only: Direction | None = None


class Hysteresis(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """Half the gap between the curves, and the SOC travelled while crossing it."""

    span: Positive
    voltage_v: Table


class CellProfile(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """A cell's model, and the filter settings that suit it."""

    format: int = 1
    name: str
    credit: str = ""
    capacity_ah: Positive
    temperature_c: Axis
    # The columns of every table but the OCV's.
    soc: Axis
    # The core is warmer than the sensor by this much per squared C-rate, soon and in time.
    heating_k: tuple[Size, Size] = (0.0, 0.0)
    # How far the model's voltage may be off for long.
    error_v: Table | None = None
    ocv: Ocv
    hysteresis: Hysteresis | None = None
    branch: Annotated[list[Branch], msgspec.Meta(min_length=1, max_length=MAX_BRANCHES)]
    noise: Noise = Noise()
    # By filter name.
    kernel: dict[str, Kernel] = {}
    prior: Prior | msgspec.UnsetType = msgspec.UNSET
    paper: PaperNoise | msgspec.UnsetType = msgspec.UNSET
    # The name of one that socd ships, or its rules.
    chemistry: str | Chemistry | msgspec.UnsetType = msgspec.UNSET

    @property
    def generic(self) -> bool:
        """Whether it describes a chemistry, and so needs to be told a capacity."""
        return bool(self.prior and self.prior.generic)

    def __post_init__(self) -> None:
        for key, axis in (
            ("temperature_c", self.temperature_c),
            ("soc", self.soc),
            ("ocv.soc", self.ocv.soc),
        ):
            if not all(map(math.isfinite, axis)) or not _rises(axis):
                raise ValueError(f"`{key}` must hold numbers in rising order")
            if key != "temperature_c" and not -0.5 <= axis[0] <= axis[-1] <= 1.5:
                raise ValueError(f"`{key}` must hold fractions from 0 to 1, not percent")
        self._check_shape("ocv.voltage_v", self.ocv.voltage_v, len(self.ocv.soc))
        for index, row in enumerate(self.ocv.voltage_v, 1):
            if row != sorted(row) or row[0] == row[-1]:
                raise ValueError(f"`ocv.voltage_v[{index}]` must rise with SOC")
        for name in self.kernel:
            if name not in DESIGNS:
                raise ValueError(f"`kernel.{name}` names no filter: use {', '.join(DESIGNS)}")
        modes = (*self.prior.modes_v, self.prior.other_kind_v) if self.prior else ()
        if any(len(mode) not in (0, len(self.ocv.soc)) for mode in modes):
            raise ValueError("each curve of `prior` needs one value for each of `ocv.soc`")
        if isinstance(rules := self.chemistry, Chemistry):
            middle_v = self.ocv.voltage_v[0][len(self.ocv.soc) // 2]
            if not rules.lowest_v < middle_v < rules.highest_v:
                raise ValueError("`chemistry.lowest_v` and `highest_v` must enclose the curve")
        if self.error_v is not None:
            self._check_shape("error_v", self.error_v, len(self.soc))
        if self.hysteresis:
            self._check_shape("hysteresis.voltage_v", self.hysteresis.voltage_v, len(self.soc))
        for index, branch in enumerate(self.branch, 1):
            key = f"branch[{index}]"
            self._check_shape(f"{key}.resistance_ohm", branch.resistance_ohm, len(self.soc))
            if branch.surface_lead and len(branch.surface_lead) != len(self.temperature_c):
                raise ValueError(f"`{key}.surface_lead` needs one value for each temperature")

    def _check_shape(self, key: str, table: list[list[float]], columns: int) -> None:
        rows = len(self.temperature_c)
        if len(table) != rows or any(len(row) != columns for row in table):
            raise ValueError(
                f"`{key}` needs {rows} rows (one for each temperature) "
                f"of {columns} values (one for each SOC)"
            )


def _rises(values: list[float]) -> bool:
    return all(a < b for a, b in itertools.pairwise(values))


def shipped_names() -> list[str]:
    """The profiles that come with socd."""
    return sorted(path.stem for path in SHIPPED.glob("*.toml"))


def load_profile(name_or_path: str | Path) -> CellProfile:
    """Read a shipped profile by its name, or any profile by its path."""
    shipped = name_or_path in shipped_names()
    path = SHIPPED / f"{name_or_path}.toml" if shipped else Path(name_or_path)
    if not path.exists():
        raise InputError(
            f"no cell profile '{name_or_path}': give a file made by `socd fit`, "
            f"or one of {', '.join(shipped_names())}"
        )
    data = read_toml(path)
    version = next((value for key, value in data.items() if key.lower() == "format"), None)
    if version is None:
        raise InputError(f"{path}: no `format` key; a cell profile begins with format = 1")
    if str(version) not in map(str, range(1, FORMAT + 1)):
        raise InputError(
            f"{path}: `format` is {version!r}, and this release reads up to format {FORMAT}; "
            "a profile from a newer release needs a newer socd"
        )
    return check(data, CellProfile, str(path))


def save_profile(profile: CellProfile, path: str | Path) -> None:
    """Write a profile whole, or leave the old file as it was."""
    for_paper = profile.paper or any(name.startswith(PAPER) for name in profile.kernel)
    version = 4 if profile.chemistry else 3 if for_paper else 2 if profile.prior else 1
    write_toml(msgspec.to_builtins(profile) | {"format": version}, Path(path))
