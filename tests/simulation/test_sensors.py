import numpy as np
import pytest

from socd.simulation.sensors import Sensors


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_the_default_sensors_are_perfect(rng):
    values = rng.normal(size=100)
    assert np.array_equal(Sensors().read_current(values, rng), values)
    assert np.array_equal(Sensors().read_voltages(values, rng), values)


def test_the_dead_band_hides_small_readings_not_small_currents(rng):
    sensors = Sensors(current_offset_a=0.5, current_gain=1.1, dead_band_a=0.3, current_step_a=0.1)
    true_a = np.array([0.0, -0.6, -10.03])
    assert sensors.read_current(true_a, rng) == pytest.approx([0.5, 0.0, -10.5])
    assert true_a[1] == -0.6


def test_voltages_are_noisy_and_come_in_steps(rng):
    sensors = Sensors(voltage_noise_v=0.005, voltage_step_v=0.001)
    read_mv = 1000 * sensors.read_voltages(np.full((5000, 2), 3.3), rng)
    assert read_mv == pytest.approx(read_mv.round())
    assert read_mv.std() == pytest.approx(5, rel=0.05)
    assert abs(np.corrcoef(read_mv.T)[0, 1]) < 0.05
