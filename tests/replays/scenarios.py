"""Synthetic logs whose outputs are kept beside this file, so that a change shows in a diff.

After a change that is meant, write them again with `make replays`.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from socd import PackEstimator, PaperEstimator, load_profile
from socd.simulation.sensors import Sensors
from tests.support.reference_packs import HOUR_S, LFP, NMC, cycles, scripted, simulated

FOLDER = Path(__file__).parent
ROWS = 40
# With each, how far another processor's rounding may move it. Capacity is over the rating.
COLUMNS = {"soc": 0.002, "soc_std": 0.002, "soh": 0.003, "soc_spread": 0.002, "volts": 0.002}


def _chemistry(name, cell, **options):
    return PackEstimator(load_profile(name), capacity_ah=cell.capacity_ah, **options)


def _spiked(trace):
    rng = np.random.default_rng(0)
    hit = rng.random(trace.volts.shape) < 0.05
    return trace._replace(volts=trace.volts + hit * rng.uniform(-0.6, 0.2, hit.shape))


def lfp_solar_days_from_the_plateau():
    sensors = Sensors(current_offset_a=0.01, voltage_noise_v=0.001, voltage_step_v=0.001)
    trace = simulated(LFP, 48 * HOUR_S, 4, 1 / 30, sensors, load="solar", initial_soc=0.5)
    return _chemistry("lfp", LFP), trace.samples(), trace.soc


def lfp_worn_and_uneven():
    trace = scripted(LFP, cycles(3, 0.7)[::10], 0.999, [0.8, 0.85, 0.9], [1.5, 1.2, 1], 10.0)
    return _chemistry("lfp", LFP), trace.samples(), trace.soc


def lfp_lab_profile_told_wrongly():
    trace = simulated(LFP, 8 * HOUR_S, rate_hz=0.2, initial_soc=0.6)
    return PackEstimator(LFP, initial_soc=0.85, initial_soc_std=0.005), trace.samples(), trace.soc


def lfp_gaps_with_the_bms_soc():
    trace = simulated(LFP, 30 * HOUR_S, rate_hz=1 / 20, load="solar", initial_soc=0.95)
    seen = trace.time_s % (8 * HOUR_S) < 6 * HOUR_S
    pairs = zip(trace.samples(), trace.soc, seen, strict=True)
    samples = [replace(sample, bms_soc=0.9 * soc) for sample, soc, kept in pairs if kept]
    return _chemistry("lfp", LFP), samples, trace.soc[seen]


def nmc_pack_voltage_between_the_owners_ends():
    trace = simulated(NMC, 10 * HOUR_S, 6, 0.1)
    samples = [
        replace(sample, cell_voltages_v=(), pack_voltage_v=round(sum(sample.cell_voltages_v), 1))
        for sample in trace.samples()
    ]
    return _chemistry("nmc", NMC, series=6, full_v=4.1, empty_v=3.3), samples, trace.soc


def nmc_lab_profile_with_spikes_and_a_stuck_cell():
    trace = _spiked(simulated(NMC, 2 * HOUR_S, 4))
    trace.volts[1000:3000, 2] = trace.volts[999, 2]
    return PackEstimator(NMC, initial_soc=0.5), trace.samples(), trace.soc


def nmc_printed_update():
    trace = simulated(NMC, HOUR_S // 2)
    return PackEstimator(NMC, initial_soc=0.7, filter="gmmee-printed"), trace.samples(), trace.soc


def nmc_papers_estimator():
    trace = _spiked(simulated(NMC, HOUR_S // 2, 2))
    return PaperEstimator(NMC, initial_soc=0.7), trace.samples(), trace.soc


SCENARIOS = {name: make for name, make in globals().items() if name.startswith(("lfp_", "nmc_"))}


def replay(name, most_samples=None):
    """Rows of the time, the true SOC and COLUMNS. `volts` is a cell's mean over what is left."""
    estimator, samples, truth = SCENARIOS[name]()
    estimator.max_gap_s, rows = 900, []
    for sample, soc in zip(samples[:most_samples], truth, strict=False):
        if e := estimator.step(sample):
            volts = e.remaining_wh / max(e.remaining_ah, 1e-9) / e.cell_count
            rows.append((e.time_s, soc, e.soc, e.soc_std, e.soh, e.soc_spread, volts))
    return np.array(rows)[np.linspace(0, len(rows) - 1, ROWS).astype(int)]


if __name__ == "__main__":
    header = ",".join(("time_s", "true_soc", *COLUMNS))
    for name in SCENARIOS:
        np.savetxt(
            FOLDER / f"{name}.csv", replay(name), ["%.0f"] + ["%.4f"] * 6, ",", header=header
        )
