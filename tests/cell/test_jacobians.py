"""Every Jacobian against finite differences of the function that it belongs to."""

from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from numpy.testing import assert_allclose

from socd import load_profile
from socd.cell import state as s
from socd.cell import voltage
from socd.cell.belief import find_end
from socd.cell.load import load_after
from socd.cell.model import build_model
from socd.cell.priors import first_hypotheses
from socd.model.circuit import look_up
from socd.observations import cell_filter
from socd.pack.learned import Learned
from tests.support.reference_cell import slopes

LTO = Path(__file__).parents[1] / "support" / "lto.toml"
PROFILES = ["a123-26650", "samsung-30t", "lfp", "nmc", LTO]
pytestmark = pytest.mark.parametrize("cell", PROFILES, ids=lambda cell: Path(cell).stem)
# The last lies on a flat curve's knee.
at_socs = pytest.mark.parametrize("soc", [0.083, 0.441, 0.712, 0.991])
AHEAD = 0.01


class Point:
    """A seeded state with every correction in use, under a discharge in the cold.

    Slopes are taken over a span, to pass over ripples. Here that is next to nothing, and the
    knots lie on a line, so the span does not show.
    """

    def __init__(self, cell, soc):
        profile = load_profile(cell)
        profile = replace(profile, noise=replace(profile.noise, slope_span=1e-6))
        self.models = build_model(profile, "ekf")
        self.model, self.h = self.models[0], first_hypotheses(profile, False)[0]
        self.load = load_after(self.model.circuit, -0.3, 200.0, 12.0)[0]
        self.load.hysteresis, x = -0.4, np.random.default_rng(0).normal(0, 0.003, s.N)
        x[s.CURVE_V : s.HYSTERESIS_V] = np.linspace(-0.01, 0.02, s.KNOTS)
        x[s.HYSTERESIS_V : s.TERM] = np.linspace(0.004, -0.002, s.HYSTERESIS_KNOTS)
        x[s.MODE : s.BOW] *= 30
        x[[s.RESISTANCE, s.INVERSE_CAPACITY, s.HYSTERESIS_ERROR]] = 1.2, 1.1, 0.1
        x[s.CHARGE] += s.charge_to(x, soc) - AHEAD
        self.x = self.h.x = x

    def rest_v(self, x, ahead=AHEAD):
        return voltage.rest_voltage(self.model, self.load, x, ahead)

    def expected(self):
        """On a knee the hysteresis counts as the profile has it there, not as where it begins."""
        found, surface = slopes(self.rest_v, self.x), voltage.surface_of(self.load, self.x, AHEAD)
        table, lead = self.model.circuit.hysteresis_v, self.load.surface_lead
        here_v, flat_v = (
            look_up(table, self.load, soc - lead)
            for soc in (surface, min(surface, self.model.knee.soc))
        )
        found[s.HYSTERESIS_ERROR] += here_v - flat_v
        return found

    def linearised(self, coarse):
        jacobian = np.empty(s.N)
        voltage.linearise(self.model, self.load, self.x, AHEAD, 0.0, coarse, jacobian)
        return jacobian


@at_socs
def test_soc(cell, soc):
    point, jacobian = Point(cell, soc), np.empty(s.N)
    s.soc_jacobian(point.x, AHEAD, 1.0, jacobian)
    assert_allclose(jacobian, slopes(lambda x: s.soc_of(x, AHEAD), point.x), atol=1e-8)


@at_socs
def test_the_rest_voltage(cell, soc):
    point = Point(cell, soc)
    assert_allclose(point.linearised(False), point.expected(), atol=1e-6)


@at_socs
def test_the_rest_voltage_of_an_unknown_make(cell, soc):
    """What moves the profile acts as if that were read at the knots, with their slopes."""
    point = Point(cell, soc)
    model, load, x = point.model, point.load, point.x
    index, share = divmod(voltage._place_of(load, x, AHEAD), 1)
    moving = [*range(s.MODE, s.TWIST + 1), s.INVERSE_CAPACITY, s.BASE_SOC]
    expected = point.expected()
    expected[moving] = 0
    for side, weight in enumerate((1 - share, share)):
        knot = AHEAD + (side - share) * s.KNOT_STEP
        at = voltage.surface_of(load, x, knot)
        low_v, high_v = (
            voltage._profile_v(model, load, x, at + d * s.KNOT_STEP) for d in (-0.5, 0.5)
        )
        by_surface = slopes(lambda y, knot=knot: voltage.surface_of(load, y, knot), x)
        by_modes = slopes(lambda y, at=at: voltage._profile_v(model, load, y, at), x)
        by_knot = by_modes + by_surface * (high_v - low_v) / s.KNOT_STEP
        expected[moving] += weight * by_knot[moving]
    assert 0 < index < s.KNOTS - 1
    assert_allclose(point.linearised(True), expected, atol=1e-6)


@at_socs
def test_the_overpotential(cell, soc):
    point, jacobian = Point(cell, soc), np.zeros(s.N)

    def volts(x, into):
        return voltage.overpotential(point.model, point.load, x, soc, into)[0]

    volts(point.x, jacobian)
    assert_allclose(jacobian, slopes(lambda x: volts(x, np.empty(s.N)), point.x), atol=1e-8)


@pytest.mark.parametrize(("end", "soc"), [(0, None), (1, None), (0, 0.083)])
def test_the_ends(cell, end, soc, monkeypatch):
    monkeypatch.setattr(voltage, "BISECTIONS", 42)
    point = Point(cell, soc or 0.5)
    point.h.generic, rest = False, load_after(point.model.circuit, 0.0, 0.0)[0]
    volts = voltage.rest_voltage(point.model, rest, point.x, AHEAD) if soc else np.nan

    def ahead(x, into):
        point.h.x = x
        return find_end(point.model, rest, point.h, volts, end, into)

    ahead(point.x, jacobian := np.empty(s.N))
    assert_allclose(jacobian, slopes(lambda x: ahead(x, np.empty(s.N)), point.x), atol=1e-4)


def test_the_learned_curve(cell):
    point, soc = Point(cell, 0.5), np.array([0.083, 0.441, 0.712])

    def sample(x):
        point.h.x = x
        return Learned(point.models, point.h).sample(soc)

    jacobian = sample(point.x)[1]
    assert_allclose(jacobian, slopes(lambda x: sample(x)[0], point.x).T, atol=1e-6)


def test_a_cells_difference(cell):
    point, scratch = Point(cell, 0.441), s.Mixture.new()[0].scratch
    own, per_charge = cell_filter.new_cells(point.model.settings, 1)[0], point.x[s.INVERSE_CAPACITY]

    def volts(x):
        own.x = x
        curve_v = point.rest_v(point.x, AHEAD + x[cell_filter.SOC] / per_charge)
        return cell_filter.departure_v(own, curve_v - point.rest_v(point.x), -0.05)

    expected = slopes(volts, np.zeros(cell_filter.N))
    own.slope_v = point.linearised(False)[s.CHARGE] / per_charge
    cell_filter.update_cell(point.model, own, scratch, 0.0, -0.05, 1e-6, np.inf)
    assert_allclose(scratch.jacobian[: cell_filter.N], expected, atol=1e-6)
