import numpy as np
import pytest
from msgspec.structs import replace

from socd.model.profile import Branch, Ocv, load_profile, shipped_names
from socd.model.tables import ROOM_ROW, build_circuit, room_curve_v
from socd.paper import two_rc
from tests.support.reference_rig import synthetic_cell


def test_a_cell_that_is_the_papers_model_is_found_again():
    cell, soc = synthetic_cell(), np.linspace(0, 1, 401)
    curve = [0.9, -1.2, 0.3, 0.2, -0.1, 0.9, 3.1]
    parts = (0.0, 0.02), (5.0, 0.01), (100.0, 0.03)
    branches = [Branch(seconds, [[ohm] * len(cell.soc)]) for seconds, ohm in parts]
    ocv = Ocv(soc.tolist(), [np.polyval(curve, soc).tolist()])
    cell = replace(cell, capacity_ah=2.0, ocv=ocv, branch=branches, hysteresis=None)
    circuit = two_rc.reduce_model(build_circuit(cell)[0])[ROOM_ROW]
    assert circuit == pytest.approx([*curve, 0.04, 0.02, 0.06, 5, 100], abs=1e-6)


@pytest.mark.parametrize("name", shipped_names())
def test_every_shipped_profile_reduces_to_a_real_circuit(name):
    profile, soc = load_profile(name), np.linspace(0.15, 0.95, 33)
    circuits = two_rc.reduce_model(build_circuit(profile)[0])
    assert np.isfinite(circuits).all()
    assert (circuits[:, two_rc.R0 :] >= 0).all()
    curve_v = np.polyval(circuits[ROOM_ROW, : two_rc.ORDER + 1], soc)
    assert curve_v == pytest.approx(room_curve_v(profile, soc), abs=0.06)
