import numpy as np
import pytest

from socd.model.profile import Branch, CellProfile, Hysteresis, Ocv
from socd.model.response import terminal_voltage
from socd.simulation.pack import SimulatedPack
from socd.simulation.sensors import Sensors
from socd_drivers.errors import InputError

# A straight OCV, so that a rested voltage tells a cell's SOC.
PROFILE = CellProfile(
    name="straight",
    capacity_ah=3.0,
    temperature_c=[25.0],
    soc=[0.5],
    ocv=Ocv(soc=[0.0, 1.0], voltage_v=[[3.0, 4.0]]),
    hysteresis=Hysteresis(span=0.1, voltage_v=[[0.01]]),
    branch=[Branch(0.0, [[0.01]]), Branch(100.0, [[0.02]], surface_lead=[0.02])],
)


def record(duration_s, **options):
    samples, soc = zip(*SimulatedPack(PROFILE, **options).samples(duration_s), strict=True)
    return (
        np.array([sample.time_s for sample in samples]),
        np.array([sample.current_a for sample in samples]),
        np.array([sample.cell_voltages_v for sample in samples]),
        np.array(soc),
    )


@pytest.mark.parametrize("rate_hz", [10, 1, 0.7, 1 / 150])
def test_the_true_soc_is_the_counted_charge_at_any_rate(rate_hz):
    time_s, current_a, _, soc = record(3001, rate_hz=rate_hz, capacity_ah=100)
    assert np.allclose(np.diff(time_s), 1 / rate_hz)
    assert time_s[0] == 0 and 3001 - 1 / rate_hz < time_s[-1] <= 3001
    assert np.allclose(soc, 0.8 + np.cumsum(current_a) / rate_hz / 3600 / 100)
    assert soc[-1] < 0.7


def test_one_cell_is_the_profiles_model_without_seams():
    time_s, current_a, voltages_v, soc = record(4 * 3600, series=1, rate_hz=1)
    assert np.allclose(voltages_v[:, 0], terminal_voltage(PROFILE, time_s, current_a, soc))


def test_the_pack_is_empty_and_full_with_its_first_cell():
    empty_v = record(0, series=16, initial_soc=0.0)[2]
    full_v = record(0, series=16, initial_soc=1.0)[2]
    assert empty_v.min() == pytest.approx(2.99) and empty_v.max() > 3.0
    assert full_v.max() == pytest.approx(4.01) and full_v.min() < 4.0


def test_sensor_faults_leave_the_truth_alone():
    _, true_a, true_v, true_soc = record(120)
    sensors = Sensors(current_offset_a=0.2, voltage_noise_v=0.002)
    _, read_a, read_v, soc = record(120, sensors=sensors)
    assert np.array_equal(soc, true_soc)
    assert np.allclose(read_a - true_a, 0.2)
    assert (read_v - true_v).std() == pytest.approx(0.002, rel=0.1)


def test_the_seed_decides_everything():
    options = {"load": "solar", "sensors": Sensors(voltage_noise_v=0.001)}
    short, long, other = (
        record(seconds, seed=seed, **options)[2] for seconds, seed in [(90, 1), (200, 1), (90, 2)]
    )
    assert np.array_equal(short, long[: len(short)])
    assert not np.array_equal(short, other)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("series", 0),
        ("capacity_ah", 0.0),
        ("load", "wind"),
        ("rate_hz", 0.0),
        ("initial_soc", 80),
        ("temperature_c", float("nan")),
        ("seed", -1),
    ],
)
def test_a_wrong_setting_is_named(name, value):
    with pytest.raises(InputError, match=name):
        SimulatedPack(PROFILE, **{name: value})
