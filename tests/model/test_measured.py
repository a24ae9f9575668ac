"""The shipped NMC profile's voltage, open loop, on measured drive cycles that it has not seen."""

import numpy as np
import pytest

from socd.model.profile import load_profile
from socd.model.response import terminal_voltage
from socd_drivers import read_log


@pytest.mark.parametrize(
    ("cycle", "degrees", "bar_mv"),
    [("UDDS", -10, 25), ("UDDS", 25, 8), ("UDDS", 40, 8), ("US06", -10, 45)],
)
def test_the_voltage_error_is_within_its_bar(measured, cycle, degrees, bar_mv):
    (path,) = measured.glob(f"samsung_30t/{degrees}degC/*_{cycle}_*.mat")
    log, profile = read_log(path), load_profile("samsung-30t")
    soc = 1 + log.charge_ah / profile.capacity_ah
    model_v = terminal_voltage(profile, log.time_s, log.current_a, soc, log.temperature_c)
    assert 1e3 * np.sqrt(np.mean((model_v - log.cell_voltages_v[:, 0]) ** 2)) <= bar_mv
