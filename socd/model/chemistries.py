"""Which chemistry a profile is of, and what it takes from that."""

from functools import cache

import numpy as np
from msgspec.structs import replace

from socd.engine.catalogue import DESIGNS, Kernel
from socd.jit.records import Floats
from socd.model.chemistry import Chemistry
from socd.model.noise import Prior
from socd.model.profile import CellProfile, load_profile, shipped_names
from socd.model.tables import room_curve_v
from socd_drivers.errors import InputError

# Curves are compared here, away from their steep ends.
COMPARED_SOC = np.linspace(0.2, 0.9, 15)
# The chemistry of a measured cell that fits no other. It can read these shares of its mean voltage.
UNKNOWN, UNKNOWN_RANGE = "unknown", (0.3, 1.35)


@cache
def shipped_chemistries() -> dict[str, CellProfile]:
    profiles = map(load_profile, shipped_names())
    return {profile.name: profile for profile in profiles if profile.generic}


def rules_of(profile: CellProfile) -> Chemistry:
    """Raises InputError if it fits no chemistry."""
    rules = profile.chemistry
    return rules if isinstance(rules, Chemistry) else rules_of(_chemistry_of(profile))


def fits(chemistry: CellProfile, soc: Floats, volts: Floats) -> bool:
    """Whether this curve lies as near to the chemistry's as that declares."""
    compared = COMPARED_SOC.clip(soc[0], soc[-1])
    apart_v = np.interp(compared, soc, volts) - room_curve_v(chemistry, compared)
    return bool(np.abs(apart_v).max() <= rules_of(chemistry).curve_within_v)


def misfit_text(names: str, soc: Floats, volts: Floats) -> str:
    low_v, high_v = np.interp(COMPARED_SOC[[0, -1]], soc, volts)
    return f"a curve from {low_v:.2f} V at 20 % to {high_v:.2f} V at 90 % is not that of {names}"


def unknown_chemistry(curve_v: Floats) -> Chemistry:
    """Rules that claim no more than a measured curve shows: no knee, and wide limits."""
    lowest_v, highest_v = (round(float(np.mean(curve_v)) * share, 2) for share in UNKNOWN_RANGE)
    alike = next(each for each in shipped_chemistries().values() if not rules_of(each).knee)
    return Chemistry(name=UNKNOWN, lowest_v=lowest_v, highest_v=highest_v, other_make=_wide(alike))


def _wide(profile: CellProfile) -> Prior | None:
    return replace(profile.prior, modes_v=[], other_kind_v=[]) if profile.prior else None


def _chemistry_of(profile: CellProfile) -> CellProfile:
    """For one with no rules of its own: the shipped chemistry that it names, or that it fits."""
    shipped, named = shipped_chemistries(), str(profile.chemistry or "")
    if named and named not in shipped:
        raise InputError(
            f"profile {profile.name}: no chemistry '{named}': name {' or '.join(shipped)}, "
            "or give a [chemistry] table"
        )
    names, curve_v = [named] if named else list(shipped), room_curve_v(profile, COMPARED_SOC)
    for name in names:
        if fits(shipped[name], COMPARED_SOC, curve_v):
            return shipped[name]
    # `socd fit` has always taken any cell, and before format 4 could not say of what chemistry.
    if profile.format < 4 and profile.error_v and not named:
        return replace(profile, chemistry=unknown_chemistry(curve_v))
    raise InputError(
        f"profile {profile.name}: {misfit_text(' or '.join(names), COMPARED_SOC, curve_v)}: "
        "declare its chemistry in a [chemistry] table, with name, lowest_v and highest_v"
    )


def any_make(profile: CellProfile) -> CellProfile:
    """The profile for a cell of the same chemistry whose make is not known."""
    if profile.generic:
        return profile
    if isinstance(rules := profile.chemistry, Chemistry):
        return replace(profile, prior=rules.other_make or profile.prior)
    return any_make(_chemistry_of(profile))


def declaration(profile: CellProfile) -> str | Chemistry:
    """The `chemistry` of a new profile of the same one. It needs no other file of the user's."""
    rules = rules_of(profile)
    if rules in map(rules_of, shipped_chemistries().values()):
        return rules.name
    return replace(rules, other_make=_wide(any_make(profile)))


def kernel_for(profile: CellProfile, name: str) -> Kernel:
    """A filter's kernel: the profile's, or else its chemistry's."""
    kernel = profile.kernel.get(name) or any_make(profile).kernel.get(name, Kernel())
    return DESIGNS[name].reduce(kernel)
