"""The rules that a chemistry's file declares, in its `[chemistry]` table."""

from typing import Annotated

import msgspec

from socd.model.noise import Level, Noise, Prior

Share = Annotated[float, msgspec.Meta(ge=0, le=1)]


class Knee(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The rise that ends a flat curve. A cell that is on it is full."""

    # The curve is taken to stay flat beyond this SOC, since the knee's place varies.
    soc: Annotated[float, msgspec.Meta(ge=0.5, le=1)]
    # Above the plateau: where the knee begins, where a cell is nearly full, and wholly so.
    begins_v: Level
    nearly_full_v: Level
    full_v: Level

    def __post_init__(self) -> None:
        if not self.begins_v <= self.nearly_full_v < self.full_v:
            raise ValueError("`begins_v`, `nearly_full_v` and `full_v` must rise in that order")


class FitTolerance(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The error that `socd fit` expects of a row: at rest, of the load, and as a shift along SOC.

    Beyond `robust` deviations an error counts by its size, not its square.
    """

    rest_v: Level = 0.004
    load_share: Level = 0.03
    soc_shift: Level = 0.0008
    robust: Level = 3.0


class Chemistry(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    name: str
    # No working cell reads outside these, whatever its load.
    lowest_v: Level
    highest_v: Level
    # The curve of any make lies this near to the chemistry's, but for its ends.
    curve_within_v: Level = 0.4
    # The share of a charging current that is stored.
    charge_efficiency: Annotated[float, msgspec.Meta(ge=0.5, le=1)] = 1.0
    # Without a knee, full is a rest voltage: the curve's at SOC 1, or that at which charges end.
    knee: Knee | None = None
    # Empty is the curve's SOC 0. An owner may put it at a rest voltage up to this SOC.
    empty_below_soc: Share = 0.4
    # The capacity that a pack may lose unseen while it is not filled: in a day, and in all.
    unseen_loss_per_day: Share = 0.0
    most_unseen_loss: Share = 0.0
    # The families besides the usual cell. A worn one has lost this share of its rating.
    worn_loss: Annotated[float, msgspec.Meta(ge=0, le=0.7)] = 0.25
    # The kind of `prior.other_kind_v`: its odds, and the doubts of that curve and its capacity.
    other_kind_odds: Share = 0.2
    other_kind_curve_std: Level = 0.4
    other_kind_capacity_std: Share = 0.1
    # A cell under a household's load mostly reads between these, which counts a pack's cells.
    loaded_v: tuple[Level, Level] | None = None
    # For `socd fit`, and the noise that it gives a profile.
    fit: FitTolerance = FitTolerance()
    lab_noise: Noise = Noise()
    # In a cell's profile, which has no mean of makes to go by: how far another make may be.
    other_make: Prior | None = None
