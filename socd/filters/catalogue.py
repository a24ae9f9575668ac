"""The filters on offer. Each is a choice of linearisation, factorisation and criterion."""

from enum import IntEnum
from typing import NamedTuple

import msgspec

from socd.model.profile import CellProfile
from socd.model.settings import FILTER_NAMES, PAPER, Kernel


class Points(IntEnum):
    """How the voltage is linearised."""

    TANGENT = 0
    UNSCENTED = 1
    CUBATURE = 2


class Criterion(IntEnum):
    """What the measurement update optimises."""

    NOTHING = 0
    SQUARES = 1
    CORRENTROPY = 2
    ENTROPY = 3
    PRINTED_ENTROPY = 4


class Design(NamedTuple):
    """One filter. `tunable` names the kernel's free fields."""

    points: Points
    criterion: Criterion
    square_root: bool = False
    tunable: tuple[str, ...] = ()


_ALL = ("alpha1", "alpha2", "beta1", "beta2")
_CUBATURE, _SQUARES, _ENTROPY = Points.CUBATURE, Criterion.SQUARES, Criterion.ENTROPY

# MCC is maximum correntropy and MEE minimum error entropy; G is generalised, and M a mixture.
_LEARNING = {
    "counting": Design(Points.TANGENT, Criterion.NOTHING, True),
    "ekf": Design(Points.TANGENT, _SQUARES),
    "ukf": Design(Points.UNSCENTED, _SQUARES),
    "ckf": Design(_CUBATURE, _SQUARES),
    "srckf": Design(_CUBATURE, _SQUARES, True),
    "mcc-ckf": Design(_CUBATURE, Criterion.CORRENTROPY, False, ("beta1",)),
    "mee-ckf": Design(_CUBATURE, _ENTROPY, False, ("beta1",)),
    "gmee-ckf": Design(_CUBATURE, _ENTROPY, False, ("alpha1", "beta1")),
    "mmee-ckf": Design(_CUBATURE, _ENTROPY, False, ("beta1", "beta2")),
    "gmmee-srckf": Design(_CUBATURE, _ENTROPY, True, _ALL),
    "gmmee-printed": Design(_CUBATURE, Criterion.PRINTED_ENTROPY, True, _ALL),
}
DESIGNS = {name: _LEARNING[name.removeprefix(PAPER)] for name in FILTER_NAMES}
# Those of the learning estimator, and those of the paper's own.
FILTERS = tuple(_LEARNING)
PAPER_FILTERS = tuple(name for name in DESIGNS if name not in FILTERS)
DEFAULT_FILTER = "gmmee-srckf"


def kernel_for(profile: CellProfile, name: str) -> Kernel:
    """The profile's kernel for a filter, reduced as in the paper's Remarks 1 to 3."""
    kernel, free = profile.kernel.get(name, Kernel()), DESIGNS[name].tunable
    gaussian = {shape: 2.0 for shape in ("alpha1", "alpha2") if shape not in free}
    return msgspec.structs.replace(kernel, eta=kernel.eta if "beta2" in free else 1.0, **gaussian)
