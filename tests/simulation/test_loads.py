import numpy as np
import pytest

from socd.simulation.loads import HIGH_SOC, LOADS, LOW_SOC


def follow(name, soc, minutes, seed=0):
    load = LOADS[name](np.random.default_rng(seed))
    socs = []
    for _ in range(minutes):
        rates = load.next_minute(soc)
        assert rates.shape == (60,)
        soc += rates.sum() / 3600
        socs.append(soc)
    return np.array(socs)


@pytest.mark.parametrize("name", LOADS)
def test_a_load_uses_its_whole_range_and_no_more(name):
    socs = follow(name, 0.5, minutes=20 * 1440)
    assert socs.min() == pytest.approx(LOW_SOC, abs=0.025)
    assert socs.max() == pytest.approx(HIGH_SOC, abs=0.025)


@pytest.mark.parametrize("name", LOADS)
@pytest.mark.parametrize("start", [0.0, 1.0])
def test_an_empty_or_full_pack_is_brought_into_range(name, start):
    socs = follow(name, start, minutes=3 * 1440)
    assert socs.min() >= 0 and socs.max() <= 1
    assert ((socs > LOW_SOC) & (socs < HIGH_SOC)).any()


@pytest.mark.parametrize("name", LOADS)
def test_the_seed_decides_the_load(name):
    assert np.array_equal(follow(name, 0.5, 60, seed=1), follow(name, 0.5, 60, seed=1))
    assert not np.array_equal(follow(name, 0.5, 60, seed=1), follow(name, 0.5, 60, seed=2))
