"""The paper's own filter, against filterpy and against plain matrices. The log is synthetic."""

import numpy as np
import pytest
from filterpy.kalman import CubatureKalmanFilter, JulierSigmaPoints, UnscentedKalmanFilter
from filterpy.kalman.CubatureKalmanFilter import spherical_radial_sigmas
from msgspec.structs import replace
from numpy.testing import assert_allclose

from socd import PaperEstimator, load_profile
from socd.engine.catalogue import Kernel
from socd.model.chemistries import kernel_for
from socd.model.noise import PaperNoise
from socd.model.response import terminal_voltage
from socd.model.tables import ROOM_ROW, build_circuit
from socd.paper import two_rc
from tests.support import reference

NOISE_V, START, DT_S = 0.03, 0.7, 0.5
PROFILE = replace(load_profile("samsung-30t"), paper=PaperNoise(voltage_v=NOISE_V))
CIRCUIT = two_rc.reduce_model(build_circuit(PROFILE)[0])[ROOM_ROW]
# Section 4.2.
Q, P = 1e-6 * np.eye(3), np.diag([0.01, 0.01, 0.06])

TIME_S = DT_S * np.arange(400)
CURRENT_C = np.sin(TIME_S / 9) - 0.8
VOLTS = terminal_voltage(PROFILE, TIME_S, 3 * CURRENT_C, 0.6 + np.cumsum(CURRENT_C) * DT_S / 3600)
VOLTS += np.random.default_rng(0).laplace(0, 0.02, len(VOLTS))


def f(x, dt_s, current_c):
    """Eq. 3."""
    kept = np.exp(-dt_s / CIRCUIT[[two_rc.TAU1, two_rc.TAU2]])
    driven = np.append(dt_s / 3600, (1 - kept) * CIRCUIT[[two_rc.R1, two_rc.R2]])
    return np.append(1, kept) * x + driven * current_c


def h(x, current_c):
    """Eq. 4."""
    curve = np.polyval(CIRCUIT[: two_rc.ORDER + 1], x[0])
    return np.array([curve + CIRCUIT[two_rc.R0] * current_c + x[1] + x[2]])


def ours(name, profile=PROFILE, rows=None):
    estimator = PaperEstimator(profile, initial_soc=START, filter=f"paper-{name}")
    result = estimator.run(TIME_S[:rows], 3 * CURRENT_C[:rows], VOLTS[:rows])
    assert not estimator.rejected
    return np.column_stack([result["soc"], result["soc_std"]])


def follow(kalman, predict, update):
    kalman.Q, kalman.P, kalman.R, rows = Q, P.copy(), np.array([[NOISE_V**2]]), []
    for k, volts in enumerate(VOLTS):
        if k:
            predict(CURRENT_C[k - 1])
        update(np.array([volts]), CURRENT_C[k])
        rows.append((kalman.x.flat[0], kalman.P[0, 0] ** 0.5))
    return rows


@pytest.mark.parametrize("name", ["ckf", "srckf"])
def test_the_cubature_filters_equal_filterpys(name):
    ckf = CubatureKalmanFilter(3, 1, DT_S, h, f)
    ckf.x = np.array([[START], [0], [0]])

    def update(volts, current_c):
        # Eq. 18 draws the points again, and filterpy does not.
        ckf.sigmas_f = spherical_radial_sigmas(ckf.x, ckf.P)
        ckf.update(volts, hx_args=(current_c,))

    theirs = follow(ckf, lambda current_c: ckf.predict(fx_args=(current_c,)), update)
    assert_allclose(ours(name), theirs, rtol=0, atol=1e-8)


def test_the_unscented_filter_equals_filterpys_and_is_not_the_cubature_one():
    points = JulierSigmaPoints(3, kappa=1.0)
    ukf = UnscentedKalmanFilter(3, 1, DT_S, h, f, points)
    ukf.x = np.array([START, 0, 0])

    def update(volts, current_c):
        ukf.sigmas_f = points.sigma_points(ukf.x, ukf.P)
        ukf.update(volts, current_c=current_c)

    theirs = follow(ukf, lambda current_c: ukf.predict(current_c=current_c), update)
    assert_allclose(ours("ukf"), theirs, rtol=0, atol=1e-8)
    assert np.abs(ours("ckf") - theirs).max() > 1e-4


def plainly(update, rows):
    """The time update is linear, so it needs no points."""
    x, root, track = np.array([START, 0, 0]), np.sqrt(P), []
    for k in range(rows):
        if k:
            x, root = f(x, DT_S, CURRENT_C[k - 1]), f(root.T, DT_S, 0.0).T
            root = np.linalg.cholesky(root @ root.T + Q)
        x, root = update(x, root, lambda point, k=k: h(point, CURRENT_C[k])[0], VOLTS[k])
        track.append((x[0], np.linalg.norm(root[0])))
    return track


@pytest.mark.parametrize("name", ["mcc-ckf", "mee-ckf", "gmee-ckf", "mmee-ckf", "gmmee-srckf"])
def test_each_criterion_equals_its_plain_version(name):
    given = Kernel(eta=0.4, alpha1=1.7, alpha2=2.4, beta1=2.5, beta2=5.0)
    profile = replace(PROFILE, kernel={f"paper-{name}": given})
    kernel = kernel_for(profile, f"paper-{name}")
    omega = reference.correntropy_omega if name == "mcc-ckf" else reference.mirrored_omega
    theirs = plainly(lambda *a: reference.measurement_update(*a, NOISE_V, omega, kernel), 60)
    assert_allclose(ours(name, profile, 60), theirs, rtol=0, atol=2e-6)
    assert np.abs(ours("srckf", rows=60) - theirs).max() > 1e-4


def test_the_printed_update_whitens_by_the_cholesky_factor():
    kernel = Kernel(beta1=20.0, beta2=40.0)

    def update(x, root, measure, volts):
        expected, row, unexplained = reference.regression(x, root, measure)
        std = np.sqrt(NOISE_V**2 + unexplained)
        loading, innovation = row @ root / std, (volts - expected) / std
        gain = reference.fixed_point(reference.printed_omega, kernel, loading, innovation, 0 * x)
        return reference.joseph(x, root, root @ gain / std, row, volts - expected, std)

    profile = replace(PROFILE, kernel={"paper-gmmee-printed": kernel})
    assert_allclose(ours("gmmee-printed", profile, 60), plainly(update, 60), rtol=0, atol=1e-6)


def test_a_kernel_as_narrow_as_the_papers_only_counts_charge():
    narrow = replace(PROFILE, kernel={"paper-gmmee-srckf": Kernel(beta1=1e-5, beta2=1e-5)})
    counted = START + np.cumsum(np.append(0, CURRENT_C[:-1])) * DT_S / 3600
    estimator = PaperEstimator(narrow, initial_soc=START)
    # Far enough that no kernel so narrow can bridge it.
    result = estimator.run(TIME_S, 3 * CURRENT_C, VOLTS - 1)
    assert_allclose(result["soc"], counted, rtol=0, atol=1e-9)
