"""Snapshots that earlier releases took, with the figures that they published. Never remake them.

Each is of three synthetic, worn cells after four cycles, under a chemistry. Those of format 4 have
learned again on their own capacity.
"""

from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from socd import PackEstimator, load_profile
from socd.pack.snapshot import LEARNED
from socd_drivers.sample import Sample
from tests.support.reference_packs import LFP, NMC, simulated

CELLS = {"lfp": LFP, "nmc": NMC}


def saved(version, name):
    stem = Path(__file__).with_name(f"format_{version}") / f"worn_{name}"
    return dict(np.load(f"{stem}.npz")), np.loadtxt(f"{stem}.published")


@pytest.mark.parametrize("version", [2, 3, 4])
@pytest.mark.parametrize("name", CELLS)
def test_soc_capacity_offset_and_the_curve_are_kept(version, name):
    snapshot, (soc, capacity_ah, offset_a, *curve_v) = saved(version, name)
    estimator = PackEstimator(load_profile(name), capacity_ah=CELLS[name].capacity_ah)
    estimator.restore(snapshot, 1.0)
    estimate = estimator.step(Sample(0.0, 0.0))
    assert estimate.soc == approx(soc, abs=0.001)
    assert estimate.capacity_ah == approx(capacity_ah, rel=0.002)
    assert estimate.current_offset_a == approx(offset_a, abs=1e-4)
    assert estimator.learned_curve().voltage_v[5:96:10] == approx(curve_v, abs=0.001)


def test_a_saved_state_holds_what_was_learned_and_no_bookkeeping():
    estimator = PackEstimator(NMC)
    simulated(NMC, 100, 2).run(estimator)
    keys = set(estimator.snapshot(learned_only=True))
    assert {key for key in keys if not key.startswith("made.")} == set(LEARNED)
    assert not [key for key in keys if "pending" in key or "gate" in key or "agreement" in key]
    assert not [key for key in estimator.snapshot() if "scratch" in key or "belief" in key]


def test_bookkeeping_of_another_release_is_passed_over():
    trace, old, new = simulated(NMC, 1200, 2), PackEstimator(NMC), PackEstimator(NMC)
    trace.rows(stop=600).run(old)
    snapshot = old.snapshot()
    snapshot["pack.screen.renamed"] = snapshot.pop("pack.screen.backwards")
    new.resume(snapshot)
    assert trace.rows(600).run(new)["soc"] == approx(trace.rows(600).run(old)["soc"], abs=0.003)


def test_a_change_in_the_chemistrys_modes_is_noticed_and_the_curve_is_kept():
    snapshot, (_, _, _, *curve_v) = saved(3, "nmc")
    nmc = load_profile("nmc")
    modes = (-np.array(nmc.prior.modes_v)).tolist()
    other = replace(nmc, prior=replace(nmc.prior, modes_v=modes))
    estimator = PackEstimator(other, capacity_ah=NMC.capacity_ah)
    estimator.resume(snapshot)
    # Taken as exact, it would be 100 mV off.
    assert estimator.learned_curve().voltage_v[15:96:10] == approx(curve_v[1:], abs=0.04)
