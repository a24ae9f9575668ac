import math

import pytest

from socd_drivers.protocols.probes import mean_temperature_c


@pytest.mark.parametrize(
    ("probes_c", "expected_c"),
    [
        ([15, -40], 15),
        ([-20, -40.1, -50, -273.1, 215, math.nan], -20),
        pytest.param([15, -30, -30, -30], 15, id="a table that ends at -30"),
        pytest.param([25, 27, 140], 26, id="a shorted probe"),
        pytest.param([-31, -29], -30, id="a real frost"),
        pytest.param([55, 65], 60, id="a hot pack"),
        ([-40], None),
    ],
)
def test_unplugged_probes_are_left_out(probes_c, expected_c):
    assert mean_temperature_c(probes_c) == expected_c
