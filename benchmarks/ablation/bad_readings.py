"""Synthetic runs in which a reading, a cell or a start is wrong. All are in the fixed sample.

Each gives a profile's name, the estimator's options, and a trace or samples with the true SOC.
The options may also hold the `max_gap_s` to set, and a `true_offset_a` to score against.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from benchmarks.ablation.case import Case, Figures, estimator, soc_figures
from socd.jit.records import Floats
from socd_drivers.sample import Sample
from tests.support.reference_packs import HOUR_S, LFP, NMC, Trace, cycles, scripted, simulated

Run = tuple[str, dict[str, Any], Trace | tuple[list[Sample], Floats]]
RUNS: list[Callable[[], Run]] = []


def bad(make: Callable[[], Run]) -> None:
    RUNS.append(cache(make))


def _told(soc: float, std: float = 0.01) -> dict[str, Any]:
    return {"initial_soc": soc, "initial_soc_std": std}


def _rated(**options: Any) -> dict[str, Any]:
    return {"capacity_ah": LFP.capacity_ah, **options}


def _noise(trace: Trace, low_v: float, high_v: float) -> Floats:
    return np.random.default_rng(0).uniform(low_v, high_v, len(trace.soc))


def _joined(*traces: Trace) -> Trace:
    return Trace(*map(np.concatenate, zip(*traces, strict=True)))


def _spoilt(trace: Trace, wrong: dict[int, dict[str, Any]], **usual: Any) -> Any:
    samples = [replace(sample, **usual) for sample in trace.samples()]
    return [replace(sample, **wrong.get(k, {})) for k, sample in enumerate(samples)], trace.soc


@bad
def bursts_of_spikes() -> Run:
    trace = simulated(NMC, 1800)
    trace.volts[:, 0] += _noise(trace, 0.1, 0.4) * (trace.time_s % 600 > 480)
    trace.volts[0] -= 0.4
    return NMC.name, {}, trace


@bad
def a_stuck_voltage() -> Run:
    trace = simulated(NMC, HOUR_S)
    trace.volts[900:2400] = trace.volts[900]
    return NMC.name, _told(0.8), trace


@bad
def a_shifted_and_a_noisy_cell() -> Run:
    trace = simulated(NMC, HOUR_S, 4)
    trace.volts[600:, 1] -= 0.25
    trace.volts[600:, 2] += _noise(trace, -0.5, 0.3)[600:]
    return NMC.name, _told(0.8), trace


@bad
def one_bad_cell_of_two() -> Run:
    trace = simulated(NMC, HOUR_S, 2)
    trace.volts[600:, 1] -= 0.15
    return NMC.name, _told(0.8), trace


@bad
def a_cell_that_jumps_to_the_knee() -> Run:
    trace = scripted(LFP, np.full(900, 0.02), [0.5] * 4, dt_s=2.0)
    trace.volts[150:, 1] += 0.25
    return LFP.name, _told(0.5), trace


@bad
def cells_far_apart() -> Run:
    trace = scripted(NMC, np.repeat([0.0, -0.2], 300), [0.3, 0.7, 0.6, 0.7], dt_s=5.0)
    return NMC.name, {}, trace._replace(soc=trace.soc / 0.6)


@bad
def a_weak_cell() -> Run:
    trace = scripted(LFP, cycles(4, 0.65)[::15], 0.999, [0.75, 0.95, 1], [2, 1, 1], dt_s=15.0)
    return "lfp", _rated(), trace


@bad
def a_cell_that_was_replaced() -> Run:
    current_c, moved = 0.05 * np.sin(np.arange(2000) / 40), np.arange(2000) > 200
    before, trace = (scripted(NMC, current_c, [soc, 0.6, 0.6], dt_s=30.0) for soc in (0.6, 0.4))
    trace.volts[~moved] = before.volts[~moved]
    return NMC.name, {}, trace._replace(soc=np.where(moved, trace.soc / 0.8, before.soc))


@bad
def a_cell_replaced_in_a_gap() -> Run:
    before, after = (scripted(NMC, np.zeros(300), [soc, 0.6, 0.6], dt_s=5.0) for soc in (0.6, 0.4))
    after = after._replace(time_s=after.time_s + HOUR_S, soc=after.soc / 0.8)
    return NMC.name, {}, _joined(before, after)


@bad
def a_cell_that_weakens_after_a_month() -> Run:
    current_c = np.tile(np.repeat([-0.06, 0.06], 72), 30)
    before, after = (scripted(NMC, current_c, 0.95, [c, 1, 1], dt_s=600.0) for c in (1, 0.9))
    return NMC.name, {}, _joined(before, after._replace(time_s=after.time_s + 30 * 86_400))


@bad
def a_pack_swapped_without_a_gap() -> Run:
    before, after = (scripted(NMC, np.zeros(720), [soc], dt_s=10.0) for soc in (0.8, 0.3))
    return NMC.name, {}, _joined(before, after._replace(time_s=after.time_s + 2 * HOUR_S))


@bad
def a_still_voltage_and_an_offset() -> Run:
    trace = scripted(NMC, np.zeros(720), [0.5], dt_s=60.0)
    trace.volts[10:] = trace.volts[10]
    return NMC.name, {}, trace._replace(current_a=trace.current_a - 0.02 * NMC.capacity_ah)


@bad
def cells_that_report_in_turns() -> Run:
    trace = simulated(NMC, 86_400, 4, rate_hz=0.2)
    trace.volts[np.arange(len(trace.volts))[:, None] % 4 != np.arange(4)] = np.nan
    return NMC.name, {"series": 4}, trace


@bad
def a_coarse_voltage() -> Run:
    trace = simulated(NMC, 2 * HOUR_S, rate_hz=0.2)
    return NMC.name, {}, trace._replace(volts=(trace.volts / 0.025).round() * 0.025)


@bad
def a_voltage_held_by_the_charger() -> Run:
    taper = 0.3 * np.exp(-np.arange(360) / 60)
    current_c = np.concatenate([np.full(240, 0.3), taper, np.zeros(120)])
    trace = scripted(LFP, current_c, [1 - current_c.sum() / 360], dt_s=10.0)
    trace.volts[240:600] = 3.55
    return "lfp", _rated(**_told(trace.soc[0], 0.05)), trace


@bad
def wild_currents() -> Run:
    trace = scripted(NMC, np.full(600, -0.02), [0.3] * 4)
    trace.current_a[29::30] = 30 * NMC.capacity_ah
    return NMC.name, _told(0.3), trace


@bad
def a_clock_set_back() -> Run:
    trace = simulated(NMC, 1200)
    trace.time_s[600:] -= 3600
    return NMC.name, _told(0.8), trace


@bad
def a_clock_that_keeps_stepping_back() -> Run:
    trace = simulated(LFP, 2 * HOUR_S, rate_hz=0.5)
    return LFP.name, _told(0.8), trace._replace(time_s=trace.time_s % 600)


@bad
def brief_gaps() -> Run:
    trace = simulated(NMC, HOUR_S)
    seen = trace.time_s % 120 < 115
    return NMC.name, _told(0.8) | {"max_gap_s": 3}, Trace(*(column[seen] for column in trace))


@bad
def late_voltages() -> Run:
    trace, samples = simulated(NMC, 300), []
    for sample in trace.samples():
        samples += [
            replace(sample, cell_voltages_v=()),
            Sample(sample.time_s - 0.1, None, sample.cell_voltages_v),
        ]
    return NMC.name, _told(0.6, 0.2), (samples, trace.soc.repeat(2))


@bad
def wrong_temperatures() -> Run:
    trace = scripted(NMC, np.full(240, -1.0), [0.5])
    wrong = {k: {"temperature_c": -35.0} for k in range(0, 240, 6)}
    return NMC.name, {}, _spoilt(trace, wrong, temperature_c=25.0)


@bad
def a_wrong_first_soc_of_the_bms() -> Run:
    trace = scripted(LFP, np.full(120, -0.3), [0.5])
    return LFP.name, {}, _spoilt(trace, {1: {"bms_soc": 0.9}}, bms_soc=0.5)


@bad
def a_gap_that_the_bms_counted() -> Run:
    before, after = (scripted(LFP, np.zeros(120), [soc], dt_s=5.0) for soc in (0.6, 0.4))
    samples = [replace(sample, bms_soc=0.8) for sample in before.samples()]
    samples += [replace(s, time_s=s.time_s + 8 * HOUR_S, bms_soc=0.6) for s in after.samples()]
    return LFP.name, _told(0.6), (samples, np.append(before.soc, after.soc))


@bad
def a_reply_with_an_extra_cell() -> Run:
    trace = scripted(NMC, np.full(200, -0.02), [0.5] * 4)
    return (
        NMC.name,
        {},
        _spoilt(trace, {k: {"cell_voltages_v": [*trace.volts[k], 2.6]} for k in (0, 99)}),
    )


@bad
def a_sure_and_wrong_start_on_the_plateau() -> Run:
    return LFP.name, _told(0.85, 0.001), simulated(LFP, 8 * HOUR_S, rate_hz=0.1, initial_soc=0.6)


@bad
def charge_that_the_sensor_missed() -> Run:
    trace = simulated(NMC, 3 * HOUR_S, rate_hz=0.2)
    trace.current_a[200:500] = 0.0
    return NMC.name, _told(0.8), trace


@bad
def an_offset_on_standby() -> Run:
    trace = scripted(LFP, np.zeros(1440), [0.993], dt_s=60.0)
    return LFP.name, {}, trace._replace(current_a=trace.current_a - 0.005 * LFP.capacity_ah)


@bad
def an_offset_over_cycles() -> Run:
    trace, offset_a = scripted(LFP, cycles(6, 0.85), [0.99]), 0.01 * LFP.capacity_ah
    return (
        LFP.name,
        {"true_offset_a": offset_a},
        trace._replace(current_a=trace.current_a + offset_a),
    )


@bad
def a_lab_profile_on_a_cell_that_lost_a_tenth() -> Run:
    return LFP.name, {}, scripted(LFP, cycles(8, 0.72)[::10], 0.99, 0.9, 1.3, dt_s=10.0)


@bad
def a_false_voltage_for_minutes() -> Run:
    trace = scripted(LFP, np.zeros(1200), [0.5], dt_s=10.0)
    trace.volts[720:740] = 3.5
    return "lfp", _rated(**_told(0.5)), trace


@bad
def a_very_bad_joint() -> Run:
    trace = scripted(NMC, np.repeat([0.0, -0.3], [10, 600]), [0.6] * 4, 1.0, [8, 1, 1, 1], 2.0)
    return NMC.name, {}, trace


@bad
def a_cell_far_behind_on_the_plateau() -> Run:
    trace = scripted(LFP, np.full(3400, -0.07), [0.75, *[0.999] * 3], dt_s=10.0)
    return "lfp", _rated(), trace._replace(soc=trace.soc / 0.75)


@bad
def one_slow_discharge_of_a_worn_cell() -> Run:
    trace = scripted(LFP, np.repeat([0.0, -0.03], [30, 1380]), [0.9995], 0.7, dt_s=60.0)
    return "lfp", _rated(), trace


@bad
def a_worn_cell_that_is_never_emptied() -> Run:
    return "lfp", _rated(), scripted(LFP, cycles(5, 0.5)[::10], 0.995, 0.6, 1.6, 10.0)


@bad
def a_fifth_lost_at_once_after_ten_cycles() -> Run:
    before, after = (
        scripted(LFP, cycles(count, 0.97 * size)[::10], 0.999, size, dt_s=10.0)
        for count, size in ((10, 1.0), (4, 0.8))
    )
    return (
        "lfp",
        _rated(),
        _joined(before, after._replace(time_s=after.time_s + before.time_s[-1] + 10)),
    )


def _score(make: Callable[[], Run]) -> Figures:
    cell, options, readings = make()
    options = dict(options)
    max_gap_s, offset_a = options.pop("max_gap_s", 900), options.pop("true_offset_a", None)
    pack = estimator(cell, **options)
    pack.max_gap_s = max_gap_s
    if isinstance(readings, Trace):
        found = readings.run(pack)
        figures = soc_figures(found["soc"], found["soc_std"], readings.soc)
        if offset_a:
            figures["offset"] = 100 * abs(found["current_offset_a"][-1] / offset_a - 1)
        return figures
    estimates = map(pack.step, readings[0])
    soc, std = np.transpose([(e.soc, e.soc_std) if e else (np.nan, np.nan) for e in estimates])
    return soc_figures(soc, std, readings[1])


def bad_reading_cases() -> list[Case]:
    names = [make.__name__.replace("_", " ") for make in RUNS]
    return [Case("readings", n, partial(_score, m), True) for n, m in zip(names, RUNS, strict=True)]
