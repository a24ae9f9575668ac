"""Cycler logs of a synthetic 20 Ah titanate-like cell, which shares no code with socd's model."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

CAPACITY_AH = 20.0
SERIES_OHM = 0.0012
# Resistances and time constants.
PAIRS = ((0.0006, 5.0), (0.0009, 80.0))


def ocv_v(soc):
    return 2.1 + 0.3 * soc + 0.25 * soc**5 - 0.25 * np.exp(-15 * soc)


class Log(NamedTuple):
    time_s: np.ndarray
    current_a: np.ndarray
    voltage_v: np.ndarray
    temperature_c: np.ndarray
    counter_ah: np.ndarray
    soc: np.ndarray

    def rows(self, which):
        return Log(*(column[which] for column in self))

    def write(self, path):
        header = "time_s,current_a,voltage_v,temperature_c,Ah"
        np.savetxt(path, np.column_stack(self[:5]), "%.5f", ",", header=header, comments="")
        return path


def cycle(current_c, first_soc=1.0, temperature_c=25.0):
    """One row a second, until the C-rates end or the cell is empty."""
    soc = first_soc + np.cumsum(current_c) / 3600
    rows = np.minimum.accumulate(soc) >= 0
    soc, current_a = soc[rows], CAPACITY_AH * current_c[rows]
    drop_v = SERIES_OHM * current_a
    for ohms, time_constant_s in PAIRS:
        kept = np.exp(-1 / time_constant_s)
        drop_v += ohms * lfilter([1 - kept], [1, -kept], current_a)
    volts = ocv_v(soc) + drop_v * np.exp(0.03 * (25 - temperature_c))
    volts += np.random.default_rng(0).normal(0, 0.0003, len(soc))
    degrees, counter_ah = np.full(len(soc), temperature_c), CAPACITY_AH * (soc - first_soc)
    return Log(np.arange(len(soc), dtype=float), current_a, volts, degrees, counter_ah, soc)


def driving(seed, first_soc=1.0, temperature_c=25.0):
    rates_c = np.repeat(np.random.default_rng(seed).uniform(-2.5, 0.7, 400), 15)
    return cycle(np.append(np.zeros(20), rates_c), first_soc, temperature_c)


def pulses():
    """Rests and pulses, a tenth of the charge apart. The discharge between them is at C/2."""
    level = np.repeat([0.0, -2.0, 0.0, 1.0, 0.0, -0.5], [500, 10, 60, 10, 60, 700])
    return cycle(np.tile(level, 10))
