"""What each hypothesis on the typical cell estimates. Charge is in the model's `basis_ah`."""

import math

from socd.engine.factor import Scratch, clear, project
from socd.engine.gaussian_sum import Gaussian, GaussianSum
from socd.jit import compiled
from socd.jit.records import Floats, Record, Records, array

# The curve's corrections are linear between knots. They lie along the counted charge, not along
# SOC: otherwise curve and capacity could grow together unseen, and a filter creeps that way.
FIRST_KNOT, KNOT_STEP, KNOTS = -0.1, 0.05, 26
HYSTERESIS_KNOTS, TERMS, MODES = 6, 10, 4

# Corrections to the profile: volts added to its curve and to its hysteresis, the coefficients of
# the load's terms, and those of the ways in which makes differ.
CURVE_V = 0
HYSTERESIS_V = CURVE_V + KNOTS
TERM = HYSTERESIS_V + HYSTERESIS_KNOTS
MODE = TERM + TERMS
# The last two modes lead to the chemistry's other kind, and from a lab profile to its chemistry.
TO_KIND, TO_CHEMISTRY = MODE + 2, MODE + 3
(
    # Shifts of the profile's curve along SOC, between its ends.
    BOW,
    TWIST,
    # How far the cell's own empty and full lie above the profile's. No voltage depends on them.
    EMPTY_SHIFT,
    FULL_SHIFT,
    # How far the surface runs ahead, in SOC per C.
    SURFACE_LEAD,
    # An error common to all voltages, and the overpotential as a multiple of the profile's.
    BIAS_V,
    RESISTANCE,
    # The profile's SOC per rated capacity.
    INVERSE_CAPACITY,
    # The current sensor's offset, and the drain that it misses besides while it reads zero.
    OFFSET_C,
    HIDDEN_DRAIN_C,
    # The count, and the profile's SOC at a count of zero.
    CHARGE,
    BASE_SOC,
    # Errors that pass: of the hysteresis, of the curve's shape (in its own deviations), and of the
    # RC voltages, which are the paper's U1 and U2.
    HYSTERESIS_ERROR,
    SHAPE_ERROR,
    RC_ERROR_V,
    N,
) = range(MODE + MODES, MODE + MODES + 16)

USUAL, POOR_SENSOR, WORN, OTHER_MAKE, OTHER_KIND, SMALLER, LARGER, FAMILIES = range(8)
MAX_HYPOTHESES = 112
# The deviation of an SOC about which nothing is known.
UNKNOWN_SOC_STD = 0.5
LEAST_SPAN = 0.05


class Hypothesis(Gaussian):
    x: Floats = array(N)
    root: Floats = array(N, N)
    # Its curve began as a chemistry's, not as this make's.
    generic: bool
    # The count at its first voltage.
    first_charge: float
    # The share of its weight that came from the latest rival, and how far that moved its SOC.
    rival_share: float
    jump: float
    # As last worked out.
    soc_std: float
    slope_v: float


class Coverage(Record):
    """The part of the curve that has been seen."""

    # The least and the most that was counted, and the charge that has moved since either changed.
    lowest: float
    highest: float
    throughput: float
    # The charge that has moved since the readings last had anything new to show.
    repeated: float
    # All of it was seen in both directions, and one hypothesis was kept.
    collapsed: bool


class Mixture(GaussianSum):
    hypotheses: Records[Hypothesis] = array(MAX_HYPOTHESES + 1)
    coverage: Coverage
    # It has had a voltage, which fixed where the count begins.
    anchored: bool
    # Since the last start, gap or rival: the time, and how long the voltage has agreed and has not.
    age_s: float
    agreed_s: float
    surprised_s: float
    # What has passed since the lasting states last drifted, and since the pack was full.
    unaged_s: float
    unaged_charge: float
    unfilled_s: float
    # The rest voltage at which charges have ended, on a curve with no knee.
    charged_to_v: float = math.nan


@compiled
def soc_of(x: Floats, ahead: float) -> float:
    """The SOC on the profile's scale, once this much more has been counted."""
    return float(x[BASE_SOC] + x[INVERSE_CAPACITY] * (x[CHARGE] + ahead))


@compiled
def charge_to(x: Floats, soc: float) -> float:
    """What would have to be counted to reach this SOC."""
    return float((soc - x[BASE_SOC]) / x[INVERSE_CAPACITY] - x[CHARGE])


@compiled
def own_span(x: Floats) -> float:
    """From the cell's own empty to its own full, on the profile's scale."""
    return max(1 + float(x[FULL_SHIFT] - x[EMPTY_SHIFT]), LEAST_SPAN)


@compiled
def soc_jacobian(x: Floats, ahead: float, scale: float, jacobian: Floats) -> None:
    """Fill a multiple of the derivative of `soc_of`."""
    clear(jacobian)
    jacobian[INVERSE_CAPACITY] = scale * (x[CHARGE] + ahead)
    jacobian[CHARGE], jacobian[BASE_SOC] = scale * x[INVERSE_CAPACITY], scale


@compiled
def soc_variance(h: Hypothesis, scratch: Scratch) -> float:
    """The variance of its SOC. This also fills the loading."""
    soc_jacobian(h.x, 0.0, 1.0, scratch.jacobian)
    return project(h.root, scratch, INVERSE_CAPACITY)
