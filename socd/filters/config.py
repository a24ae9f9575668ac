"""One estimator's settings, as a record that compiled code reads."""

import math

import msgspec
import numpy as np
from numpy.typing import NDArray

from socd.filters.bank.priors import curve_roots, modes_v
from socd.filters.bank.state import KNOTS, MODES
from socd.filters.catalogue import DESIGNS, kernel_for
from socd.filters.weights import WEIGHT_POINTS, weight_table
from socd.model.profile import CellProfile
from socd.model.settings import Kernel, Noise, Prior
from socd.model.tables import OCV_POINTS

CONFIG = np.dtype(
    [
        ("weights", "f8", (WEIGHT_POINTS + 1,)),
        ("weight_scale", "f8"),
        *((name, "f8") for name in (*Noise.__struct_fields__, *Kernel.__struct_fields__)),
        ("modes_v", "f8", (OCV_POINTS, MODES)),
        ("curve_root", "f8", (2, KNOTS, KNOTS)),
        ("hidden_c", "f8"),
        ("evidence", "f8"),
        # What the owner calls full and empty, or NaN.
        ("full_v", "f8"),
        ("empty_v", "f8"),
        ("points", "i8"),
        ("criterion", "i8"),
        ("square_root", "?"),
        ("generic", "?"),
    ],
    align=True,
)


def build_config(
    profile: CellProfile, name: str, full_v: float | None = None, empty_v: float | None = None
) -> NDArray[np.void]:
    """An array of one CONFIG record, for the filter of this name."""
    configs = np.zeros(1, CONFIG)
    config, design, kernel = configs[0], DESIGNS[name], kernel_for(profile, name)
    settings = msgspec.structs.asdict(profile.noise) | msgspec.structs.asdict(kernel)
    for key, value in settings.items():
        config[key] = value
    prior = profile.prior or Prior()
    config["hidden_c"], config["evidence"] = prior.hidden_c, prior.evidence
    config["full_v"], config["empty_v"] = full_v or math.nan, empty_v or math.nan
    config["weights"], config["weight_scale"] = weight_table(kernel)
    config["points"], config["criterion"] = design.points, design.criterion
    config["square_root"], config["generic"] = design.square_root, profile.generic
    config["modes_v"] = modes_v(profile)
    config["curve_root"] = curve_roots(profile)
    return configs
