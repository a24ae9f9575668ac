"""One well-formed but absurd frame, in any protocol, changes little."""

import math
import random
from dataclasses import replace
from functools import cache

import pytest

from socd import PackEstimator, load_profile
from socd.simulation.pack import SimulatedPack
from socd_drivers.emulator.episodes import Script, parse_episode
from socd_drivers.protocols.catalogue import PROTOCOLS
from tests.support.codecs import decoder_for, device_for

SERIES, SECONDS, DRAWS = 4, 50, 6
# A profile, the capacity, and the SOC at the start.
PACKS = {"nmc": ("samsung-30t", 3.0, 0.6), "lfp": ("a123-26650", 100.0, 0.5)}
# Until then the estimate rests on so few readings that any one moves it, within its wide band.
START_S = 10
profile = cache(load_profile)


@cache
def truth(chemistry):
    cell, capacity_ah, soc = PACKS[chemistry]
    pack = SimulatedPack(
        profile(cell), series=SERIES, capacity_ah=capacity_ah, initial_soc=soc, rate_hz=1
    )
    return [
        replace(s, pack_voltage_v=sum(s.cell_voltages_v), bms_soc=soc, bms_capacity_ah=capacity_ah)
        for s, soc in pack.samples(SECONDS)
    ]


def absurdities(draw):
    """One false reading, or as often several."""
    cell_v = draw.choice([0, 0.9, 2.5, 2.8, 3.6, 4.2, 4.9, 65.535])
    current_a = draw.choice([-1, 1]) * draw.choice([60, 150, 300, 1900, 3000, 1e5])
    faults = [
        f"current={current_a}",
        f"cells={cell_v}",
        f"cell-{draw.randint(1, SERIES + 2)}={cell_v}",
        f"cell-count={draw.randrange(2 * SERIES)}",
        f"pack-voltage={draw.choice([0, 1, 10, 17, 60, 1000])}",
        f"temperature={draw.choice([-55, -35, 0, 99, 140])}",
        f"bms-soc={draw.choice([0, 1, 2.5])}",
        f"bms-capacity={draw.choice([0.1, 600])}",
        "empty",
    ]
    chosen = draw.sample(faults, draw.choice([1, 1, 1, 2, 3, 5]))
    # A large current that the whole pack's voltage answers looks like a real pulse, and is counted.
    if any(fault.startswith("current") for fault in chosen):
        return [fault for fault in chosen if not fault.startswith(("cells", "pack-voltage"))]
    return chosen


def decoded(name, chemistry, faults=(), at_s=0):
    """The samples that the protocol makes of the run, with one round of it false."""
    decoder, device = decoder_for(name), device_for(name)
    script = Script(tuple(parse_episode(f"{fault}@{at_s}:1") for fault in faults), 0.0)
    for true in truth(chemistry):
        now_s = true.time_s
        sample = script.distort(true, script.on_at(now_s))
        for packet in device.broadcast(sample):
            yield from decoder.feed(packet, now_s)
        while (now_s := max(now_s, decoder.due_s)) < true.time_s + 1:
            yield from decoder.feed(None, now_s)
            if request := decoder.request(now_s):
                for packet in device.answer(request, sample):
                    yield from decoder.feed(packet, now_s)


def new_estimator(name, chemistry):
    cell, capacity_ah, _ = PACKS[chemistry]
    series = SERIES if name in ("vedirect", "pylontech") else None
    return PackEstimator(profile(cell), series=series, capacity_ah=capacity_ah)


def run(name, chemistry, *fault):
    """The estimator at the end, and its estimate of each second."""
    estimator = new_estimator(name, chemistry)
    estimates = filter(None, map(estimator.step, decoded(name, chemistry, *fault)))
    return estimator, {math.floor(estimate.time_s): estimate for estimate in estimates}


def assert_sound(name, chemistry, estimator, last, case):
    """The cells are still counted right, and a restart from the saved state goes on from here."""
    restarted = new_estimator(name, chemistry)
    restarted.restore(estimator.snapshot(), 1.0)
    after = restarted.step(replace(truth(chemistry)[-1], time_s=0.0, bms_soc=None))
    assert (last.cell_count, after.cell_count) == (SERIES, SERIES), case
    assert after.soc == pytest.approx(last.soc, abs=max(0.01, last.soc_std / 2)), case
    assert after.capacity_ah == pytest.approx(last.capacity_ah, rel=0.01), case


@pytest.mark.parametrize("chemistry", PACKS)
@pytest.mark.parametrize("name", PROTOCOLS)
def test_one_absurd_frame_moves_the_soc_by_under_half_a_point(name, chemistry):
    draw = random.Random(f"{name} {chemistry}")
    _, clean = run(name, chemistry)
    assert len(clean) > SECONDS - 5
    for _ in range(DRAWS):
        case = absurdities(draw), draw.randrange(START_S, SECONDS - 5)
        estimator, estimates = run(name, chemistry, *case)
        moved = max(abs(estimates[s].soc - clean[s].soc) for s in estimates.keys() & clean.keys())
        assert moved < 0.005, case
        last = estimates[SECONDS]
        assert last.capacity_ah == pytest.approx(clean[SECONDS].capacity_ah, rel=0.01), case
        assert_sound(name, chemistry, estimator, last, case)


@pytest.mark.parametrize("chemistry", PACKS)
@pytest.mark.parametrize("name", PROTOCOLS)
def test_one_absurd_frame_at_the_start_leaves_the_truth_within_three_deviations(name, chemistry):
    draw = random.Random(f"{name} {chemistry} start")
    for at_s in (0, draw.randrange(1, START_S)):
        case = absurdities(draw), at_s
        estimator, estimates = run(name, chemistry, *case)
        for second, estimate in estimates.items():
            error = abs(estimate.soc - truth(chemistry)[second].bms_soc)
            assert error <= 3 * estimate.soc_std, (case, second)
        assert_sound(name, chemistry, estimator, estimates[SECONDS], case)
