"""The filters on offer. Each is a choice of linearisation, factorisation and criterion."""

from enum import IntEnum
from typing import Annotated, NamedTuple

import msgspec

Shape = Annotated[float, msgspec.Meta(ge=0.5, le=10)]
Bandwidth = Annotated[float, msgspec.Meta(ge=1e-6, le=1e9)]


class Kernel(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """The mixture kernel of Eq. 9, with bandwidths in standard deviations."""

    eta: Annotated[float, msgspec.Meta(ge=0, le=1)] = 0.5
    alpha1: Shape = 2.0
    alpha2: Shape = 2.0
    beta1: Bandwidth = 3.0
    beta2: Bandwidth = 6.0


class Points(IntEnum):
    """How a reading is linearised."""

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

    def reduce(self, kernel: Kernel) -> Kernel:
        """The kernel as this filter uses it (the paper's Remarks 1 to 3)."""
        fixed = {shape: 2.0 for shape in ("alpha1", "alpha2") if shape not in self.tunable}
        eta = kernel.eta if "beta2" in self.tunable else 1.0
        return msgspec.structs.replace(kernel, eta=eta, **fixed)


_ALL = ("alpha1", "alpha2", "beta1", "beta2")
_CUBATURE, _SQUARES, _ENTROPY = Points.CUBATURE, Criterion.SQUARES, Criterion.ENTROPY

# MCC is maximum correntropy and MEE minimum error entropy; G is generalised, and M a mixture.
DESIGNS = {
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
DEFAULT_FILTER = "gmmee-srckf"
# With this before its name, a filter runs in the paper's own set-up.
PAPER = "paper-"
FILTERS = tuple(DESIGNS)
PAPER_FILTERS = tuple(PAPER + name for name in FILTERS if DESIGNS[name].points != Points.TANGENT)
DESIGNS |= {name: DESIGNS[name.removeprefix(PAPER)] for name in PAPER_FILTERS}
