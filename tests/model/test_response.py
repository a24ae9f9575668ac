"""The compiled cell model against closed forms."""

import msgspec
import numpy as np
import pytest
from pytest import approx

from socd.model.profile import Branch, CellProfile, Hysteresis, Ocv, load_profile, shipped_names
from socd.model.response import Response, terminal_voltage


def cell(**changes):
    profile = CellProfile(
        name="synthetic",
        capacity_ah=2.0,
        temperature_c=[0.0, 20.0],
        soc=[0.0, 1.0],
        ocv=Ocv([0.0, 1.0], [[3.0, 4.0]] * 2),
        branch=[Branch(0.0, [[0.08, 0.04], [0.04, 0.02]])],
    )
    return msgspec.structs.replace(profile, **changes)


def test_two_pairs_answer_a_step_exactly_at_any_sampling():
    pairs = [(0.0, 0.02), (2.0, 0.01), (60.0, 0.03)]
    profile = cell(branch=[Branch(seconds, [[ohms] * 2] * 2) for seconds, ohms in pairs])
    time_s = np.append(0, np.geomspace(0.01, 1000, 30))
    ohms = 0.02 + 0.01 * -np.expm1(-time_s / 2) + 0.03 * -np.expm1(-time_s / 60)
    assert terminal_voltage(profile, time_s, -3.0, 0.5) == approx(3.5 - 3 * ohms, abs=1e-9)


@pytest.mark.parametrize(
    ("soc", "temperature_c", "ohms"),
    [
        (0, 0, 0.08),
        (1, 20, 0.02),
        (0.5, 10, 0.045),
        (0, -70, 0.08),
        (1, 200, 0.02),
        (1, np.nan, 0.02),
    ],
)
def test_tables_are_interpolated_and_held_beyond_their_ends(soc, temperature_c, ohms):
    assert terminal_voltage(cell(), [0.0], 1.0, soc, temperature_c) == approx(3 + soc + ohms)


def test_a_knee_makes_the_voltage_logarithmic():
    profile, current_a = cell(branch=[Branch(0.0, [[0.05] * 2] * 2, 0.5)]), np.array([0.01, -20])
    volts = terminal_voltage(profile, [0, 1], current_a, 0.5)
    assert volts == approx(3.5 + 0.05 * np.arcsinh(current_a))


@pytest.mark.parametrize(("only", "drop_v"), [("charge", [0.1, 0]), ("discharge", [0, -0.1])])
def test_a_branch_may_answer_one_direction_alone(only, drop_v):
    profile = cell(branch=[Branch(0.0, [[0.05] * 2] * 2, only=only)])
    assert terminal_voltage(profile, [0, 1], [2.0, -2.0], 0.5) - 3.5 == approx(drop_v)


def test_hysteresis_is_crossed_over_its_span_and_retraced():
    profile = cell(hysteresis=Hysteresis(0.1, [[0.02] * 2] * 2))
    soc = np.array([1.0, 0.95, 0.9, 0.5, 0.51, 0.5, 0.6])
    gap_v = terminal_voltage(profile, np.arange(7), 0.0, soc) - 3 - soc
    assert gap_v == approx(0.02 * np.array([1, 0, -1, -1, -0.8, -1, 1]), abs=1e-9)


@pytest.mark.parametrize("name", shipped_names())
def test_blocks_join_without_a_seam(name):
    profile, time_s = load_profile(name), np.arange(200.0)
    columns = np.array([time_s, 5 * np.sin(time_s / 9), 0.9 - time_s / 1000])
    response = Response(profile)
    blocks = [response.voltage_v(*block) for block in np.split(columns, [0, 77], axis=1)]
    np.testing.assert_array_equal(np.concatenate(blocks), terminal_voltage(profile, *columns))


@pytest.mark.parametrize("name", shipped_names())
@pytest.mark.parametrize("temperature_c", [-20, 0, 25, 50])
def test_a_shipped_cell_is_physical(name, temperature_c):
    profile = load_profile(name)

    def settled_v(current_c):
        current_a, socs = current_c * profile.capacity_ah, np.linspace(0.06, 0.94, 23)
        steps = [terminal_voltage(profile, [0, 600], current_a, s, temperature_c) for s in socs]
        return np.array(steps)[:, 1]

    assert (np.diff(settled_v(0.0)) > 0).all()
    assert (np.diff([settled_v(rate) for rate in (-0.5, -0.1, 0.0, 0.1, 0.5)], axis=0) > 0).all()
