"""One estimator's settings, as a record that compiled code reads."""

import math

import msgspec
import numpy as np
from numpy.typing import NDArray

from socd.filters.bank.priors import curve_roots, modes_v
from socd.filters.bank.state import KNOTS, MODES
from socd.filters.catalogue import DESIGNS, PAPER_FILTERS, kernel_for
from socd.filters.weights import WEIGHT_POINTS, weight_table
from socd.model.profile import CellProfile
from socd.model.settings import Kernel, Noise, Prior
from socd.model.tables import OCV_POINTS

# The paper's kernels are thousands of times narrower than socd's.
TOLERANCE, PAPER_TOLERANCE = 1e-3, 1e-7

# The fields that make a filter the one of its name.
CRITERION = (
    ("weights", "f8", (WEIGHT_POINTS + 1,)),
    ("weight_scale", "f8"),
    *((name, "f8") for name in Kernel.__struct_fields__),
    # The iteration stops at a smaller change, in standard deviations of the prior.
    ("tolerance", "f8"),
    ("points", "i8"),
    ("criterion", "i8"),
    ("square_root", "?"),
)
CONFIG = np.dtype(
    [
        *CRITERION,
        *((name, "f8") for name in Noise.__struct_fields__),
        ("modes_v", "f8", (OCV_POINTS, MODES)),
        ("curve_root", "f8", (2, KNOTS, KNOTS)),
        ("hidden_c", "f8"),
        ("evidence", "f8"),
        # What the owner calls full and empty, or NaN.
        ("full_v", "f8"),
        ("empty_v", "f8"),
        ("generic", "?"),
    ],
    align=True,
)


def settings_for(
    layout: np.dtype[np.void], profile: CellProfile, name: str, noise: msgspec.Struct
) -> NDArray[np.void]:
    """An array of one record, with the fields of CRITERION and of `noise` filled."""
    records = np.zeros(1, layout)
    record, design, kernel = records[0], DESIGNS[name], kernel_for(profile, name)
    for key, value in (msgspec.structs.asdict(noise) | msgspec.structs.asdict(kernel)).items():
        record[key] = value
    record["weights"], record["weight_scale"] = weight_table(kernel)
    record["points"], record["criterion"] = design.points, design.criterion
    record["square_root"] = design.square_root
    record["tolerance"] = PAPER_TOLERANCE if name in PAPER_FILTERS else TOLERANCE
    return records


def build_config(
    profile: CellProfile, name: str, full_v: float | None = None, empty_v: float | None = None
) -> NDArray[np.void]:
    """An array of one CONFIG record, for the filter of this name."""
    configs = settings_for(CONFIG, profile, name, profile.noise)
    config, prior = configs[0], profile.prior or Prior()
    config["hidden_c"], config["evidence"] = prior.hidden_c, prior.evidence
    config["full_v"], config["empty_v"] = full_v or math.nan, empty_v or math.nan
    config["generic"] = profile.generic
    config["modes_v"] = modes_v(profile)
    config["curve_root"] = curve_roots(profile)
    return configs
