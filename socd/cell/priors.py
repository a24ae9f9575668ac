"""The hypotheses that an estimator begins with (Eq. 11), one for each family."""

import numpy as np

from socd.cell import state as s
from socd.cell.load import CREEP, SLOWEST
from socd.jit.records import Floats, Records
from socd.model.chemistries import any_make, rules_of
from socd.model.noise import Prior
from socd.model.profile import CellProfile
from socd.model.tables import OCV_POINTS, OCV_SOC, room_curve_v
from socd.settings import settings_in_force

_LEAST_STD = 1e-6


def _correlation(soc: Floats, span: float) -> Floats:
    """Of a curve's errors between these SOCs (Matern 3/2): smooth, but not too smooth."""
    apart = np.sqrt(3) * np.abs(soc[:, None] - soc) / span
    return np.asarray((1 + apart) * np.exp(-apart))


def _usual(profile: CellProfile, capacity_std: float | None = None) -> tuple[Floats, Floats]:
    """The mean and covariance for a sound cell of this profile, with the usual sensor."""
    noise, prior = profile.noise, profile.prior or Prior()
    x, std = np.zeros(s.N), np.full(s.N, _LEAST_STD)
    x[s.RESISTANCE], x[s.INVERSE_CAPACITY] = 1.0, 1 / prior.capacity
    std[s.TERM : s.MODE], std[s.MODE : s.MODE + len(prior.modes_v)] = prior.resistance_v, 1.0
    # What outlasts a rest must not be free to explain away the rest voltage.
    lasting = s.TERM + np.array([SLOWEST, CREEP])
    std[lasting] = np.minimum(std[lasting], settings_in_force().most_lasting_v)
    std[s.BOW : s.SURFACE_LEAD] = prior.bow, prior.bow, prior.bottom, prior.top
    std[s.SURFACE_LEAD], std[s.BIAS_V] = prior.surface_lead, noise.level_v
    std[s.RESISTANCE] = noise.resistance_ratio
    std[s.INVERSE_CAPACITY] = capacity_std or noise.nominal_ratio
    std[s.OFFSET_C], std[s.HIDDEN_DRAIN_C] = prior.offset_c, prior.hidden_c
    # The rating tells of the charge between the cell's own ends, not the profile's.
    root = np.diag(std)
    root[s.FULL_SHIFT, s.INVERSE_CAPACITY] = prior.top / prior.capacity
    root[s.EMPTY_SHIFT, s.INVERSE_CAPACITY] = -prior.bottom / prior.capacity
    covariance: Floats = root.T @ root
    curve, hysteresis = slice(s.CURVE_V, s.HYSTERESIS_V), slice(s.HYSTERESIS_V, s.TERM)
    knots = s.KNOT_STEP * np.arange(s.KNOTS, dtype=np.float64)
    covariance[curve, curve] += prior.curve_v**2 * _correlation(knots, prior.curve_span)
    knots, span = np.linspace(0, 1, s.HYSTERESIS_KNOTS), settings_in_force().hysteresis_prior_span
    covariance[hysteresis, hysteresis] += prior.hysteresis_v**2 * _correlation(knots, span)
    return x, covariance


def _resized(
    usual: tuple[Floats, Floats], capacity: float, std: float, chemistry: Prior | None
) -> tuple[Floats, Floats]:
    """A cell of this share of its rating. `chemistry` is None if the profile is its own make's."""
    settings, scale = settings_in_force(), np.ones(s.N)
    if chemistry:
        # A small one, worn or mislabelled, has more resistance.
        scale[s.TERM : s.MODE] = scale[s.RESISTANCE] = min(capacity, 1) ** -settings.resistance_link
    x, covariance = usual[0] * scale, usual[1] * np.outer(scale, scale)
    x[s.INVERSE_CAPACITY] = 1 / capacity
    covariance[s.INVERSE_CAPACITY, s.INVERSE_CAPACITY] += std**2
    if chemistry and any(chemistry.other_kind_v):
        # One family stands for both kinds, and lies between them.
        x[s.TO_KIND] = 0.7 * settings.any_kind_std
        covariance[s.TO_KIND, s.TO_KIND] += settings.any_kind_std**2
    return x, covariance


def curve_roots(profile: CellProfile) -> Floats:
    """The factors of the knots' prior, if the profile is the cell's own and if it is not."""
    covariances = [_usual(each)[1][: s.KNOTS, : s.KNOTS] for each in (profile, any_make(profile))]
    return np.asarray(np.linalg.cholesky(covariances, upper=True), float)


def modes_v(profile: CellProfile) -> Floats:
    """A column for each mode, at OCV_SOC."""
    chemistry, table = any_make(profile), np.zeros((OCV_POINTS, s.MODES))
    prior = chemistry.prior or Prior()
    for index, mode in (*enumerate(prior.modes_v), (s.TO_KIND - s.MODE, prior.other_kind_v)):
        table[:, index] = np.interp(OCV_SOC, chemistry.ocv.soc, mode) if mode else 0.0
    table[:, -1] = room_curve_v(chemistry, OCV_SOC) - room_curve_v(profile, OCV_SOC)
    return table


def first_hypotheses(
    profile: CellProfile, other_make: bool, learned_std: float | None = None
) -> Records[s.Hypothesis]:
    """The likeliest first. Their SOC is still to be set.

    With `learned_std` the basis is no label, but a capacity that was learned to within that,
    and the sensor is known.
    """
    rules, settings = rules_of(profile), settings_in_force()
    noise, prior = profile.noise, any_make(profile).prior or Prior()
    families = {s.USUAL: (1.0, *_usual(profile, learned_std))}
    if not profile.generic:
        x, covariance = _usual(any_make(profile), learned_std)
        x[s.TO_CHEMISTRY] = 1.0
        odds = settings.scaled_make_odds if other_make else settings.other_make_odds
        families[s.OTHER_MAKE] = odds, x, covariance
    # The rare cases are those of whichever is likelier.
    odds, x, covariance = max(families.values(), key=lambda family: family[0])
    poor, generic = covariance.copy(), profile.generic or other_make
    poor[s.OFFSET_C, s.OFFSET_C] += noise.offset_c**2
    poor_odds = settings.poor_sensor_c / noise.offset_c / noise.nominal_odds
    families[s.POOR_SENSOR] = odds * poor_odds * (not learned_std), x, poor
    usual, chemistry = (x, covariance), prior if generic else None
    worn_x, worn = _resized(usual, 1 - rules.worn_loss, noise.capacity_ratio, chemistry)
    # A worn cell may have lost lithium, which lowers its top and leaves the curve as it was.
    lithium, shift = np.zeros(s.N), noise.wear_shift * rules.worn_loss
    lithium[s.FULL_SHIFT], lithium[s.INVERSE_CAPACITY] = shift, shift * worn_x[s.INVERSE_CAPACITY]
    labelled = generic and not learned_std
    worn_odds = max(settings.worn_odds / noise.nominal_odds, settings.worn_label_odds * labelled)
    families[s.WORN] = odds * worn_odds, worn_x, worn + np.outer(lithium, lithium)
    larger_odds = settings.larger_odds if rules.knee else settings.sloping_larger_odds
    for family, size, rare in (
        (s.SMALLER, settings.smaller_capacity, settings.smaller_odds),
        (s.LARGER, settings.larger_capacity, larger_odds),
    ):
        std = settings.far_capacity_std / size
        families[family] = odds * rare * labelled, *_resized(usual, size, std, chemistry)
    if any(prior.other_kind_v):
        odds, *moments = families.get(s.OTHER_MAKE, families[s.USUAL])
        x, covariance = map(np.copy, moments)
        x[s.TO_KIND], covariance[s.TO_KIND, s.TO_KIND] = 1.0, rules.other_kind_curve_std**2
        # It has no rare cases of its own, so its capacity is the less sure.
        x[s.INVERSE_CAPACITY] += rules.other_kind_capacity_std / 2
        covariance[s.INVERSE_CAPACITY, s.INVERSE_CAPACITY] += rules.other_kind_capacity_std**2
        families[s.OTHER_KIND] = odds * rules.other_kind_odds, x, covariance
    ranked = sorted((key for key in families if families[key][0]), key=lambda k: -families[k][0])
    hypotheses = s.Hypothesis.new(len(ranked))
    for h, family in zip(hypotheses, ranked, strict=True):
        h.family, (h.weight, h.x, covariance) = family, families[family]
        h.generic = profile.generic or h.x[s.TO_CHEMISTRY] != 0
        h.root[:] = np.linalg.cholesky(covariance, upper=True)
    hypotheses["weight"][:] /= hypotheses["weight"].sum()
    return hypotheses
