"""The hypotheses that a bank begins with (Eq. 11), one for each family."""

import numpy as np
from numpy.typing import NDArray

from socd.filters.bank import state as s
from socd.model.profile import CellProfile, chemistry_of, load_chemistry
from socd.model.settings import Prior
from socd.model.tables import OCV_POINTS, OCV_SOC, Floats, room_curve_v

# A lab profile is taken for another make's if its capacity is further off than this.
SAME_CELL = 0.05
# A worn cell has lost about this share of the rating.
WORN = 0.25
# Curves whose middles differ by more are of different chemistries.
SAME_CHEMISTRY_V = 0.25
# In units of 1 / `nominal_odds`: the offset that has odds of one, as larger ones are rarer, and the
# odds of a worn cell. The odds of another make, if the profile's capacity is kept and if not.
POOR_C, WORN_ODDS, OTHER_ODDS, SCALED_ODDS = 0.03, 1.2, 1e-5, 30.0
# A chemistry's other kind of cell: its odds, and how far it may be from the one that was measured.
KIND_ODDS, KIND_STD, KIND_GAIN_STD = 0.2, 0.4, 0.1
_LEAST_STD = 1e-6


def _alike(soc: Floats, span: float) -> Floats:
    """The correlation of a curve's errors between these SOCs: smooth, but not too smooth."""
    apart = np.sqrt(3) * np.abs(soc[:, None] - soc) / span
    return np.asarray((1 + apart) * np.exp(-apart))


def _usual(profile: CellProfile) -> tuple[Floats, Floats]:
    """The mean and covariance for a sound cell of this profile, with the usual sensor."""
    noise, prior = profile.noise, profile.prior or Prior()
    x, std = np.zeros(s.N), np.full(s.N, _LEAST_STD)
    x[s.RESISTANCE], x[s.GAIN] = 1.0, 1 / prior.capacity
    std[s.TERM : s.MODE], std[s.MODE : s.MODE + len(prior.modes_v)] = prior.resistance_v, 1.0
    std[s.BOW : s.LEAD] = prior.bow, prior.bow, prior.bottom, prior.top
    std[s.LEAD], std[s.LEVEL_V] = prior.surface_lead, noise.level_v
    std[s.RESISTANCE], std[s.GAIN] = noise.resistance_ratio, noise.nominal_ratio
    std[s.OFFSET], std[s.HIDDEN] = prior.offset_c, prior.hidden_c
    # The rating tells of the charge between the cell's own ends, not the profile's.
    root = np.diag(std)
    root[s.TOP, s.GAIN], root[s.BOTTOM, s.GAIN] = x[s.GAIN] * prior.top, -x[s.GAIN] * prior.bottom
    covariance: Floats = root.T @ root
    curve, gap = slice(s.CURVE, s.GAP), slice(s.GAP, s.TERM)
    knots = s.KNOT_STEP * np.arange(s.KNOTS, dtype=np.float64)
    covariance[curve, curve] += prior.curve_v**2 * _alike(knots, prior.curve_span)
    gap_soc = np.linspace(0, 1, s.HYSTERESIS_KNOTS)
    covariance[gap, gap] += prior.hysteresis_v**2 * _alike(gap_soc, 0.4)
    return x, covariance


def _other_make(profile: CellProfile) -> tuple[Floats, Floats]:
    """The chemistry's prior, as corrections to this profile."""
    x, covariance = _usual(_chemistry(profile))
    x[s.TO_CHEMISTRY] = 1.0
    return x, covariance


def curve_roots(profile: CellProfile) -> Floats:
    """The factors of the knots' prior, if the profile is the cell's own and if it is not."""
    priors = _usual(profile), _usual(profile) if profile.generic else _other_make(profile)
    return np.array(
        [np.linalg.cholesky(covariance[: s.GAP, : s.GAP]).T for _, covariance in priors]
    )


def _chemistry(profile: CellProfile) -> CellProfile:
    return profile if profile.generic else load_chemistry(chemistry_of(profile))


def modes_v(profile: CellProfile) -> Floats:
    """A column for each mode, at OCV_SOC."""
    chemistry = _chemistry(profile)
    table, apart_v = np.zeros((OCV_POINTS, s.MODES)), room_curve_v(chemistry, OCV_SOC)
    prior = chemistry.prior or Prior()
    for index, mode in (*enumerate(prior.modes_v), (s.TO_KIND - s.MODE, prior.other_kind_v)):
        table[:, index] = np.interp(OCV_SOC, chemistry.ocv.soc, mode) if mode else 0.0
    apart_v -= room_curve_v(profile, OCV_SOC)
    table[:, -1] = apart_v * (abs(np.median(apart_v)) < SAME_CHEMISTRY_V)
    return table


def first_hypotheses(profile: CellProfile, capacity_ah: float, learns: bool) -> NDArray[np.void]:
    """The likeliest first, and alone if the filter does not learn. SOC is still to be set."""
    noise, rare = profile.noise, 1 / profile.noise.nominal_odds
    scaled = not profile.generic and abs(capacity_ah / profile.capacity_ah - 1) > SAME_CELL
    own = _usual(profile)
    families = {s.USUAL: (1.0, own)}
    if not profile.generic:
        other = _other_make(profile)
        families[s.OTHER_MAKE] = SCALED_ODDS if scaled else OTHER_ODDS, other
    # The rare cases are those of whichever is likelier.
    odds, (x, covariance) = max(families.values(), key=lambda family: family[0])
    poor, worn, worn_x = covariance.copy(), covariance.copy(), x.copy()
    poor[s.OFFSET, s.OFFSET] += noise.offset_c**2
    worn_x[s.GAIN] = 1 / (1 - WORN)
    worn[s.GAIN, s.GAIN] += noise.capacity_ratio**2
    # A worn cell may have lost lithium, which lowers its top and leaves the curve as it was.
    lithium = np.zeros(s.N)
    lithium[s.TOP], lithium[s.GAIN] = noise.wear_shift * WORN * np.array([1, worn_x[s.GAIN]])
    worn += np.outer(lithium, lithium)
    families[s.POOR_SENSOR] = POOR_C / noise.offset_c * odds * rare, (x, poor)
    families[s.WORN] = WORN_ODDS * odds * rare, (worn_x, worn)
    if any((_chemistry(profile).prior or Prior()).other_kind_v):
        odds, (x, covariance) = families.get(s.OTHER_MAKE, families[s.USUAL])
        x, covariance = x.copy(), covariance.copy()
        x[s.TO_KIND], covariance[s.TO_KIND, s.TO_KIND] = 1.0, KIND_STD**2
        # It has no rare cases of its own, so its capacity is the less sure.
        x[s.GAIN] += KIND_GAIN_STD / 2
        covariance[s.GAIN, s.GAIN] += KIND_GAIN_STD**2
        families[s.OTHER_KIND] = KIND_ODDS * odds, (x, covariance)
    hypotheses = np.zeros(len(families), s.HYPOTHESIS)
    for h, (family, (weight, (x, covariance))) in zip(hypotheses, families.items(), strict=True):
        h["family"], h["weight"], h["x"] = family, weight, x
        h["loose"] = profile.generic or x[s.TO_CHEMISTRY] != 0
        h["root"] = np.linalg.cholesky(covariance).T
    hypotheses = hypotheses[
        np.argsort(-hypotheses["weight"], kind="stable")[: None if learns else 1]
    ]
    hypotheses["weight"] /= hypotheses["weight"].sum()
    return hypotheses
