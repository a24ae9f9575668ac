"""One filter's settings, as a record that compiled code reads."""

import msgspec
import numpy as np
from numpy.typing import NDArray

from socd.filters.catalogue import DESIGNS, kernel_for
from socd.filters.weights import WEIGHT_POINTS, weight_table
from socd.model.profile import CellProfile
from socd.model.settings import Kernel, Noise

CONFIG = np.dtype(
    [
        ("weights", "f8", (WEIGHT_POINTS + 1,)),
        ("weight_scale", "f8"),
        *((name, "f8") for name in (*Noise.__struct_fields__, *Kernel.__struct_fields__)),
        ("points", "i8"),
        ("criterion", "i8"),
        ("square_root", "?"),
    ],
    align=True,
)


def build_config(profile: CellProfile, name: str, mismatch_v: float) -> NDArray[np.void]:
    """One CONFIG record. `mismatch_v` is for cells that the profile was not fitted to."""
    configs = np.zeros(1, CONFIG)
    config, design, kernel = configs[0], DESIGNS[name], kernel_for(profile, name)
    settings = msgspec.structs.asdict(profile.noise) | msgspec.structs.asdict(kernel)
    for key, value in settings.items():
        config[key] = value
    config["weights"], config["weight_scale"] = weight_table(kernel)
    config["points"], config["criterion"] = design.points, design.criterion
    config["square_root"] = design.square_root
    config["level_v"] = np.hypot(config["level_v"], mismatch_v)
    return configs
