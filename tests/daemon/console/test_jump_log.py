import logging
import re

import numpy as np
import pytest

from tests.support.reference_packs import HOUR_S, LFP, NMC, scripted


@pytest.fixture
def jumps(by_hand, caplog):
    """The lines on jumps that a daemon logs for these traces, which lie hours apart."""

    def run(*traces, **flags):
        caplog.set_level(logging.INFO)
        with by_hand(**flags) as step:
            for k, trace in enumerate(traces):
                for sample in trace._replace(time_s=trace.time_s + 9 * HOUR_S * k).samples():
                    step(sample)
        return [line for line in caplog.messages if "a jump of" in line]

    return run


def test_the_voltage_after_a_gap(jumps):
    (line,) = jumps(*(scripted(NMC, np.zeros(120), [soc]) for soc in (0.8, 0.5)))
    size, millivolts = re.search(r"of (\S+) points, to SOC .*voltage was (\d+) mV", line).groups()
    assert float(size) == pytest.approx(-30, abs=3)
    assert int(millivolts) > 100 and "below" in line


def test_a_full_cell(jumps):
    traces = (scripted(LFP, np.zeros(120), [soc]) for soc in (0.05, 1.0))
    assert "against full" in jumps(*traces, cell=LFP.name)[-1]


def test_neither_a_first_guess_nor_counted_charge_is_one(jumps):
    assert jumps(scripted(NMC, np.repeat([0.0, -5.0], 15), [0.9], dt_s=25.0)) == []
