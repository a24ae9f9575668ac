"""Each rule switched off, and each setting halved and doubled."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from msgspec.structs import fields, replace

from benchmarks.ablation.case import alteration
from socd.model.chemistries import rules_of, shipped_chemistries
from socd.model.chemistry import Knee
from socd.model.noise import Noise, Prior
from socd.model.profile import CellProfile
from socd.settings import SETTINGS, changed

FACTORS = {"half": 0.5, "double": 2.0}
# The numbers that profiles and chemistries hold, but for those that only say what a cell is.
IN_PROFILES = (
    *(f"noise.{field.name}" for field in fields(Noise)),
    *(
        f"prior.{f.name}"
        for f in fields(Prior)
        if type(f.default) is float and f.name != "capacity"
    ),
    *(f"chemistry.{name}" for name in ("unseen_loss_per_day", "most_unseen_loss", "worn_loss")),
    *(f"chemistry.other_kind_{name}" for name in ("odds", "curve_std", "capacity_std")),
    *(f"chemistry.knee.{field.name}" for field in fields(Knee) if field.name != "soc"),
)


class Variant(NamedTuple):
    setting: str
    change: str
    # The setting's value; or in a profile, the factor on it.
    value: float

    @contextmanager
    def in_force(self) -> Iterator[None]:
        own = self.setting in SETTINGS
        token = alteration.set((lambda same: same) if own else self.alter)
        with changed(**{self.setting: self.value} if own else {}):
            yield
        alteration.reset(token)

    def alter(self, profile: CellProfile) -> CellProfile:
        whole = replace(profile, prior=profile.prior or Prior(), chemistry=rules_of(profile))
        path = self.setting.split(".")
        if path[0] != "chemistry":
            whole = replace(whole, chemistry=profile.chemistry)
        return _scaled(whole, path, self.value)


def _scaled(holder: Any, path: list[str], factor: float) -> Any:
    if not path or holder is None:
        return holder and holder * factor
    return replace(holder, **{path[0]: _scaled(getattr(holder, path[0]), path[1:], factor)})


def all_variants() -> Iterator[Variant]:
    for name, setting in SETTINGS.items():
        if setting.off is not None:
            yield Variant(name, "off", setting.off)
        for change, factor in FACTORS.items():
            value = min(max(setting.value * factor, setting.range[0]), setting.range[1])
            if value != setting.value:
                yield Variant(name, change, value)
    for name in IN_PROFILES:
        for change, factor in FACTORS.items():
            # A knee's voltages must stay in order.
            with suppress(ValueError):
                variant = Variant(name, change, factor)
                for profile in shipped_chemistries().values():
                    variant.alter(profile)
                yield variant
