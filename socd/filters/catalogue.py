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

    description: str
    points: Points
    criterion: Criterion
    square_root: bool = False
    tunable: tuple[str, ...] = ()


_ALL = ("alpha1", "alpha2", "beta1", "beta2")
_CUBATURE, _SQUARES, _ENTROPY = Points.CUBATURE, Criterion.SQUARES, Criterion.ENTROPY

_LEARNING = {
    "counting": Design("charge counting", Points.TANGENT, Criterion.NOTHING, True),
    "ekf": Design("extended Kalman filter", Points.TANGENT, _SQUARES),
    "ukf": Design("unscented Kalman filter", Points.UNSCENTED, _SQUARES),
    "ckf": Design("cubature Kalman filter", _CUBATURE, _SQUARES),
    "srckf": Design("square-root CKF", _CUBATURE, _SQUARES, True),
    "mcc-ckf": Design("maximum correntropy", _CUBATURE, Criterion.CORRENTROPY, False, ("beta1",)),
    "mee-ckf": Design("minimum error entropy", _CUBATURE, _ENTROPY, False, ("beta1",)),
    "gmee-ckf": Design("generalised MEE", _CUBATURE, _ENTROPY, False, ("alpha1", "beta1")),
    "mmee-ckf": Design("mixture MEE", _CUBATURE, _ENTROPY, False, ("beta1", "beta2")),
    "gmmee-srckf": Design("generalised mixture MEE", _CUBATURE, _ENTROPY, True, _ALL),
    "gmmee-printed": Design("Eq. 38 as printed", _CUBATURE, Criterion.PRINTED_ENTROPY, True, _ALL),
}
DESIGNS = {name: _LEARNING[name.removeprefix(PAPER)] for name in FILTER_NAMES}
# Those of the learning estimator, and those of the paper's own.
FILTERS = {name: design.description for name, design in _LEARNING.items()}
PAPER_FILTERS = tuple(name for name in DESIGNS if name not in FILTERS)
DEFAULT_FILTER = "gmmee-srckf"


def kernel_for(profile: CellProfile, name: str) -> Kernel:
    """The profile's kernel for a filter, reduced as in the paper's Remarks 1 to 3."""
    kernel, free = profile.kernel.get(name, Kernel()), DESIGNS[name].tunable
    gaussian = {shape: 2.0 for shape in ("alpha1", "alpha2") if shape not in free}
    return msgspec.structs.replace(kernel, eta=kernel.eta if "beta2" in free else 1.0, **gaussian)
