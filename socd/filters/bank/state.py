"""What each hypothesis estimates, and what the bank keeps beside them."""

import numpy as np

from socd.jit import compiled
from socd.model.tables import HIGHEST_SOC, Floats, Record

# The curve's corrections are linear between knots. They lie along the counted charge, not along
# SOC: otherwise curve and capacity could grow together unseen, and a filter creeps that way.
FIRST_KNOT, KNOT_STEP, KNOTS = -0.1, 0.05, 26
HYSTERESIS_KNOTS, TERMS, MODES = 6, 10, 4

# Learned for good, each as a correction to the profile: volts added to the curve and to the
# hysteresis, the coefficients of the load's terms and of the ways in which makes differ.
CURVE = 0
GAP = CURVE + KNOTS
TERM = GAP + HYSTERESIS_KNOTS
MODE = TERM + TERMS
# The last two modes lead to the chemistry's other kind of cell, and from a lab profile to its
# chemistry.
TO_KIND, TO_CHEMISTRY = MODE + 2, MODE + 3
(
    # Shifts of the profile's curve along SOC, between its ends.
    BOW,
    TWIST,
    # How far the cell's own empty and full lie above the profile's. No voltage depends on them.
    BOTTOM,
    TOP,
    # How far the surface runs ahead, in SOC per C.
    LEAD,
    # An error common to all voltages, and the overpotential as a multiple of the profile's.
    LEVEL_V,
    RESISTANCE,
    # The profile's SOC per rated capacity, the sensor's offset in C, and the drain that it misses
    # besides while it reads zero.
    GAIN,
    OFFSET,
    HIDDEN,
    # The count, in rated capacities, and the profile's SOC at a count of zero.
    CHARGE,
    BASE,
    # Errors that pass: of the hysteresis, of the curve's shape (in its own deviations), and of the
    # RC voltages, which are the paper's U1 and U2.
    HYSTERESIS,
    SHAPE,
    BRANCH_V,
    N,
) = range(MODE + MODES, MODE + MODES + 16)

# Hypotheses of one family differ in SOC, and may merge. Families began with different priors.
USUAL, POOR_SENSOR, WORN, OTHER_MAKE, OTHER_KIND, FAMILIES = range(6)
MAX_HYPOTHESES = 112

HYPOTHESIS = np.dtype(
    [
        ("x", "f8", (N,)),
        ("root", "f8", (N, N)),
        ("weight", "f8"),
        # As last worked out.
        ("soc_std", "f8"),
        ("slope_v", "f8"),
        # The share of it that says that the pack was used in the last gap, and by how much.
        ("moved", "f8"),
        ("jump", "f8"),
        # What the count was when it began.
        ("origin", "f8"),
        ("family", "i8"),
        # Its curve began as a chemistry's, not as this make's.
        ("loose", "?"),
    ],
    align=True,
)

BANK = np.dtype(
    [
        # The hypotheses in use. The first of them is the likeliest.
        ("count", "i8"),
        # The least and the most that was counted, and the charge that has moved since.
        ("lowest", "f8"),
        ("highest", "f8"),
        ("travel", "f8"),
        # The charge that has moved since the readings last had anything new to show.
        ("stale", "f8"),
        ("closed", "?"),
        # It has had a voltage.
        ("heard", "?"),
        # Since the last start or gap: the time, and how long the voltage has agreed and has not.
        ("age_s", "f8"),
        ("agreed_s", "f8"),
        ("surprised_s", "f8"),
        # What has passed since the lasting states were last let drift, and since it was full.
        ("unaged_s", "f8"),
        ("unaged_charge", "f8"),
        ("unfilled_s", "f8"),
        # How long it has rested on the knee, and been full; and the voltage at which charges end.
        ("knee_s", "f8"),
        ("full_s", "f8"),
        ("top_v", "f8"),
    ],
    align=True,
)


@compiled
def soc_of(x: Floats, ahead: float) -> float:
    """The SOC on the profile's scale, once this much more has been counted."""
    return float(x[BASE] + x[GAIN] * (x[CHARGE] + ahead))


@compiled
def charge_to(x: Floats, soc: float) -> float:
    """What would have to be counted to reach this SOC."""
    return float((soc - x[BASE]) / x[GAIN] - x[CHARGE])


@compiled
def soc_jacobian(x: Floats, ahead: float, scale: float, jacobian: Floats) -> None:
    """Fill a multiple of the derivative of `soc_of`."""
    for i in range(N):
        jacobian[i] = 0.0
    jacobian[GAIN] = scale * (x[CHARGE] + ahead)
    jacobian[CHARGE], jacobian[BASE] = scale * x[GAIN], scale


@compiled
def top_of(model: Record, x: Floats) -> float:
    """The most that a cell can be charged to. A sloping curve goes on beyond the profile's full."""
    return float(1 + x[TOP]) if model.flat else HIGHEST_SOC
