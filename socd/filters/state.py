"""What the filter keeps for one cell, and its scratch space."""

import numpy as np

# SOC comes first: in a lower-triangular factor only the first column then moves it, and the
# voltage is linear in the rest, so only one pair of cubature points needs the tables.
SOC = 0
HYSTERESIS = 1
# The paper's U1 + U2, less what the shared branch currents already explain.
BRANCH_V = 2
# The error in the curve's shape, in its own standard deviations, and in its level.
SHAPE = 3
LEVEL_V = 4
# Resistance over the profile's.
RESISTANCE = 5
# The SOC per hour that the sensor reports at zero current.
OFFSET = 6
# Rated over actual capacity. With these two the count stays linear in the state.
GAIN = 7
N = 8

CELL = np.dtype(
    [
        ("x", "f8", (N,)),
        # The covariance is root @ root.T.
        ("root", "f8", (N, N)),
        # The voltage that waits for the next current, and the one before it.
        ("pending_v", "f8"),
        ("pending_s", "f8"),
        ("voltage_v", "f8"),
        ("voltage_s", "f8"),
        ("voltage_c", "f8"),
        ("innovation_v", "f8"),
        ("jitter_v", "f8"),
        ("slope_v", "f8"),
        ("load_v", "f8"),
        ("mean_load_v", "f8"),
        # What had been learned when the voltage last agreed for long: values and deviations.
        ("trusted", "f8", (N,)),
        ("trusted_std", "f8", (N,)),
        ("trusted_s", "f8"),
        # Supervision.
        ("residual_v", "f8"),
        ("unanswered_v", "f8"),
        ("still_s", "f8"),
        ("resolution_v", "f8"),
        ("agreed_s", "f8"),
        ("disagreed_s", "f8"),
        ("disagreed", "f8"),
        ("distrust_s", "f8"),
        ("full_s", "f8"),
        # The net charge taken, in capacities, while the estimate was full and the voltage was not.
        ("overrun", "f8"),
        ("sudden", "?"),
        ("lively", "?"),
        ("suspect", "?"),
        # Has an SOC; has had a voltage of its own; has fitted its SOC to a voltage; took its
        # SOC from other cells' voltages.
        ("started", "?"),
        ("heard", "?"),
        ("acquired", "?"),
        ("borrowed", "?"),
    ],
    align=True,
)

SCRATCH = np.dtype(
    [
        ("moved", "f8", (N, N)),
        ("noise", "f8", (N,)),
        # The voltage's derivative by each state, and by each column of the factor.
        ("jacobian", "f8", (N,)),
        ("loading", "f8", (N,)),
    ],
    align=True,
)
