"""With NUMBA_DISABLE_JIT=1 the estimator is plain Python, for a debugger and for coverage."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from socd import PackEstimator, PaperEstimator, load_profile
from socd_drivers.sample import Sample

ESTIMATORS = {
    "knee": lambda: PackEstimator(
        load_profile("lfp"), capacity_ah=1, initial_soc=0.9, initial_soc_std=0.02
    ),
    "no knee": lambda: PackEstimator(
        load_profile("nmc"),
        capacity_ah=1,
        initial_soc=0.05,
        initial_soc_std=0.02,
        empty_v=3.0,
        filter="gmmee-printed",
    ),
    "paper": lambda: PaperEstimator(load_profile("a123-26650")),
}


def figures(name):
    """Through a spike, bad readings, a gap, an hour's ageing, a restart and the learned curve."""
    estimator, found = ESTIMATORS[name](), []
    estimator.max_gap_s = 900
    for k in range(14):
        volts = 3.36 + 0.008 * k + np.array([0.0, 0.004, 0.3 * (k == 5) - 3 * (k == 7)])
        sample = Sample(60.0 * k + 4000 * (k > 10), 0.05, volts, 900 if k == 3 else 20, bms_soc=0.9)
        estimate = estimator.step(sample)
        found += [estimate.soc, estimate.soc_std, estimate.remaining_wh]
    estimator.restore(estimator.snapshot(learned_only=True), 5.0)
    found += [estimator.step(Sample(0.0, 0.0)).soc, sum(estimator.rejected.values())]
    return found + ([] if name == "paper" else estimator.learned_curve().voltage_v.tolist())


@pytest.mark.parametrize("name", ESTIMATORS)
def test_it_gives_the_compiled_figures_and_never_loads_numba(name):
    script = (
        "import json, sys; from tests.test_without_jit import figures\n"
        f"print(json.dumps(figures({name!r}))); assert 'numba' not in sys.modules"
    )
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", script],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        cwd=Path(__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == pytest.approx(figures(name), abs=1e-6)
