"""A battery that socd has never seen: a chemistry and a rating, or another make's profile."""

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from socd.model.profile import Ocv, load_profile, save_profile
from socd.model.response import terminal_voltage
from socd.model.tables import room_curve_v
from socd.pack.estimator import PackEstimator
from socd_drivers.errors import InputError
from socd_drivers.sample import Sample
from tests.support.reference_packs import HOUR_S, LFP, NMC, rms, scripted

# Shaped like a manganese cell's curve, which lies 0.2 V above the Samsung's at a fifth.
_SOC = np.array(NMC.ocv.soc)
_BULGE_V = np.interp(_SOC, [0, 0.08, 0.3, 0.8, 1], [0, 0.25, 0.2, 0.02, 0])
_CURVES = np.maximum.accumulate(np.array(NMC.ocv.voltage_v) + _BULGE_V, axis=1)
BULGING = replace(NMC, ocv=Ocv(NMC.ocv.soc, _CURVES.tolist()))


def service(cell, count=4, depth=0.93, capacity=1.0):
    """Uneven discharges from full, and charges that taper. A row every ten seconds."""
    rest, taper = np.zeros(120), 0.3 * np.exp(-np.arange(360) / 60)
    down = np.resize(np.repeat([-0.6, -0.1, 0.1], 7), round(360 * depth * capacity / 0.2))
    up = np.full(round(-(down.sum() + taper.sum()) / 0.3), 0.3)
    taper *= -(down.sum() + up.sum()) / taper.sum()
    current_c = np.tile(np.concatenate([rest, down, rest, up, taper]), count)
    return scripted(cell, current_c, [0.998], capacity, 1.5, dt_s=10.0)


def generic(cell, rating=1.0, **options):
    profile = load_profile(cell.chemistry)
    return PackEstimator(profile, capacity_ah=rating * cell.capacity_ah, **options)


def test_a_chemistry_needs_a_rating():
    with pytest.raises(InputError, match="rated capacity"):
        PackEstimator(load_profile("lfp"))


@pytest.mark.parametrize("cell", [LFP, NMC, BULGING], ids=["lfp", "nmc", "bulging"])
@pytest.mark.parametrize("capacity", [1.0, 0.75])
def test_soc_capacity_and_the_curve_are_learned(cell, capacity):
    trace, estimator = service(cell, capacity=capacity), generic(cell)
    result, late = trace.run(estimator), slice(len(trace.soc) // 2, None)
    error = (result["soc"] - trace.soc)[late]
    assert rms(error) < 0.02
    assert np.mean(np.abs(error) <= 2 * result["soc_std"][late]) > 0.9
    assert result["soh"][-1] == approx(capacity, abs=2 * result["capacity_std_ah"][-1] / 2.58)
    curve = estimator.learned_curve()
    true_v = room_curve_v(cell, curve.soc)
    assert rms((curve.voltage_v - true_v)[20:90]) < 0.012
    if cell is not LFP:
        assert rms((curve.prior_v - true_v)[20:90]) > 0.03


def test_shallow_cycles_leave_the_capacity_unsure_however_many():
    trace, estimator = service(LFP, count=40, depth=0.15), generic(LFP)
    estimate = trace.finish(estimator)
    assert estimate.capacity_std_ah > 0.03 * LFP.capacity_ah
    assert estimate.soh == approx(1, abs=0.06)
    assert (estimate.learning, estimate.advice) == (True, "deep_discharge")


def test_the_advice_goes_from_a_full_charge_to_none():
    estimate = scripted(LFP, np.zeros(60), [0.5]).finish(generic(LFP))
    assert (estimate.learning, estimate.advice) == (True, "full_charge")
    estimate = service(LFP).finish(generic(LFP))
    assert (estimate.learning, estimate.advice, estimate.profile_misfit) == (False, None, False)


def test_a_lab_profile_that_does_not_fit_is_reported_and_outgrown():
    trace = service(BULGING)
    result = trace.run(PackEstimator(NMC))
    assert result["profile_misfit"][-1]
    assert rms((result["soc"] - trace.soc)[len(trace.soc) // 2 :]) < 0.025
    assert not service(NMC).run(PackEstimator(NMC))["profile_misfit"].any()


def test_an_owner_says_what_full_and_empty_mean():
    trace, (empty, full) = service(NMC), (0.2, 0.85)
    # A resting cell's voltages there, after a discharge and after a charge.
    ends_v = [terminal_voltage(NMC, [0, 1e5], 0, [1 - round(soc), soc])[1] for soc in (empty, full)]
    result = trace.run(generic(NMC, empty_v=ends_v[0], full_v=ends_v[1]))
    error = result["soc"] - np.clip((trace.soc - empty) / (full - empty), 0, 1)
    assert rms(error[len(error) // 2 :]) < 0.02
    assert result["capacity_ah"][-1] == approx((full - empty) * NMC.capacity_ah, rel=0.04)
    assert result["soh"][-1] == approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("cell", "ends"),
    [
        (LFP, {"full_v": 3.33}),
        (LFP, {"full_v": 54.4}),
        (LFP, {"empty_v": 3.3}),
        (NMC, {"full_v": 3.5}),
    ],
    ids=str,
)
def test_a_voltage_that_marks_no_soc_is_refused(cell, ends):
    with pytest.raises(InputError, match=f"{next(iter(ends))} is .* one cell's voltage"):
        generic(cell, **ends)


def test_weeks_on_a_float_charge_stay_full_and_teach_no_offset():
    trace, estimator = service(LFP, count=2), generic(LFP)
    trace.run(estimator)
    time_s = trace.time_s[-1] + np.arange(60.0, 500 * HOUR_S, 60.0)
    volts = np.random.default_rng(0).normal(3.378, 0.0005, len(time_s))
    result = estimator.run(time_s, 0.003 * LFP.capacity_ah, volts)
    assert result["soc"].min() > 0.985
    assert abs(result["current_offset_a"][-1]) < 0.0015 * LFP.capacity_ah


@pytest.mark.parametrize("cell", [LFP, BULGING], ids=["lfp", "bulging"])
def test_what_was_learned_is_a_profile_that_fits_from_the_start(cell, tmp_path):
    trace, estimator = service(cell, capacity=0.85), generic(cell)
    trace.run(estimator)
    save_profile(estimator.learned_profile("mine"), tmp_path / "mine.toml")
    mine = load_profile(tmp_path / "mine.toml")
    assert (mine.name, mine.format, mine.generic) == ("mine", 4, False)
    assert mine.capacity_ah == approx(0.85 * cell.capacity_ah, rel=0.04)
    middle = (trace.soc > 0.2) & (trace.soc < 0.9)
    model_v = terminal_voltage(mine, trace.time_s, trace.current_a, trace.soc)
    assert rms((model_v - trace.volts[:, 0])[middle]) < 0.015
    first = trace.rows(stop=len(trace.soc) // 8)
    assert rms(first.error(PackEstimator(mine))) < min(0.02, rms(first.error(generic(cell))))


def carried_over(old, new):
    trace = service(LFP, capacity=0.85).rows(stop=-700)
    before = trace._replace(current_a=trace.current_a + 0.01).finish(old)
    new.restore(old.snapshot(), 1.0)
    return before, new.step(Sample(0.0, 0.0))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (lambda: generic(LFP), lambda: generic(LFP, 1.1)),
        (lambda: PackEstimator(LFP), lambda: generic(LFP)),
        (lambda: generic(LFP), lambda: PackEstimator(LFP)),
    ],
    ids=["a corrected rating", "to the chemistry", "to a lab profile"],
)
def test_other_settings_keep_what_still_holds(old, new):
    old, new = old(), new()
    before, after = carried_over(old, new)
    assert after.soc == approx(before.soc, abs=0.01)
    assert after.capacity_ah == approx(before.capacity_ah, rel=0.02)
    assert after.current_offset_a == approx(before.current_offset_a, abs=0.001)
    curves = [estimator.learned_curve().voltage_v[20:90] for estimator in (old, new)]
    assert rms(curves[1] - curves[0]) < 0.005


def test_a_renamed_profile_goes_on_exactly():
    old, new = PackEstimator(LFP), PackEstimator(replace(LFP, name="mine"))
    service(LFP, count=1).run(old)
    new.resume(old.snapshot())
    np.testing.assert_equal(new.snapshot(), old.snapshot())


def test_a_capacity_that_came_from_the_rating_alone_follows_its_correction():
    old, new = generic(LFP), generic(LFP, 1.1)
    scripted(LFP, np.zeros(600), [0.5]).run(old)
    new.restore(old.snapshot(), 1.0)
    assert new.step(Sample(0.0, 0.0)).soh == approx(1, abs=0.02)


def test_a_count_is_no_surer_for_a_corrected_rating():
    old, new = (PackEstimator(LFP, filter="counting", capacity_ah=ah) for ah in (2.5, 2.6))
    before = scripted(LFP, np.zeros(600), [0.5]).finish(old)
    new.restore(old.snapshot(), 1.0)
    assert new.step(Sample(0.0, 0.0)).soc_std > 0.9 * before.soc_std


def test_a_state_of_another_chemistry_is_refused():
    with pytest.raises(InputError, match="another chemistry"):
        carried_over(generic(LFP), generic(NMC))
