"""A profile resampled onto even grids, so that compiled code finds a value without a search.

Currents are C-rates here, which is all it takes to scale a profile to another capacity.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from socd.jit.records import Floats, Record, Records, array
from socd.model.profile import MAX_BRANCHES, REACH_C, CellProfile

ROOM_C = 25.0
# Resistance, and with it heat, typically falls by this share for each kelvin.
ARRHENIUS_PER_K = 0.025
COLDEST_C, DEGREES_PER_ROW, ROWS = -40.0, 5.0, 25
LOWEST_SOC, OCV_STEP, OCV_POINTS = -0.05, 0.0025, 481
HIGHEST_SOC = LOWEST_SOC + OCV_STEP * (OCV_POINTS - 1)
SOC_STEP, SOC_POINTS = 0.0125, 81
DEFAULT_ERROR_V = 0.01
# Branches slower than this still hold the past when the current has changed.
SLOW_S = 15.0
MAX_CHILL = 4.0
ROOM_ROW = round((ROOM_C - COLDEST_C) / DEGREES_PER_ROW)


class Circuit(Record):
    ocv_v: Floats = array(ROWS, OCV_POINTS)
    volts_per_c: Floats = array(ROWS, SOC_POINTS, MAX_BRANCHES)
    hysteresis_v: Floats = array(ROWS, SOC_POINTS)
    error_v: Floats = array(ROWS, SOC_POINTS)
    surface_lead: Floats = array(ROWS, MAX_BRANCHES)
    # The sums over quick and slow branches at half charge.
    quick_volts_per_c: Floats = array(ROWS)
    slow_volts_per_c: Floats = array(ROWS)
    # The quick resistance over that at room temperature, from 1 to MAX_CHILL.
    chill: Floats = array(ROWS)
    time_constant_s: Floats = array(MAX_BRANCHES)
    knee_c: Floats = array(MAX_BRANCHES)
    reach_c: Floats = array(MAX_BRANCHES, 2)
    hysteresis_span: float
    heating_k: Floats = array(2)


TEMPERATURES_C = COLDEST_C + DEGREES_PER_ROW * np.arange(ROWS)
OCV_SOC = LOWEST_SOC + OCV_STEP * np.arange(OCV_POINTS)
TABLE_SOC = SOC_STEP * np.arange(SOC_POINTS)


def _over_temperature(profile: CellProfile, table: Any) -> Floats:
    rows = np.eye(len(profile.temperature_c))
    shares = [np.interp(TEMPERATURES_C, profile.temperature_c, row) for row in rows]
    return np.asarray(np.einsum("ij,ik->jk", shares, np.reshape(table, (len(rows), -1))))


def _resample(profile: CellProfile, table: Sequence[Sequence[float]]) -> Floats:
    return _over_temperature(profile, [np.interp(TABLE_SOC, profile.soc, row) for row in table])


def _extended(soc: list[float], volts: list[float]) -> Floats:
    """The OCV goes on along its end slopes: a flat end would hide an overshoot."""
    below = np.minimum(OCV_SOC - soc[0], 0) * (volts[1] - volts[0]) / (soc[1] - soc[0])
    rises = (volts[-1] - np.array(volts[:-1])) / (soc[-1] - np.array(soc[:-1]))
    above = np.maximum(OCV_SOC - soc[-1], 0) * rises.max()
    return np.asarray(np.interp(OCV_SOC, soc, volts) + below + above)


def curves_v(profile: CellProfile) -> list[Floats]:
    """The OCV at OCV_SOC, for each of the profile's temperatures."""
    return [_extended(profile.ocv.soc, row) for row in profile.ocv.voltage_v]


def room_curve_v(profile: CellProfile, soc: Floats) -> Floats:
    """The profile's OCV at room temperature."""
    room_v = _over_temperature(profile, curves_v(profile))[ROOM_ROW]
    return np.asarray(np.interp(soc, OCV_SOC, room_v))


def build_circuit(profile: CellProfile) -> Records[Circuit]:
    """An array of one."""
    circuits = Circuit.new()
    circuit = circuits[0]
    circuit.ocv_v = _over_temperature(profile, curves_v(profile))
    circuit.error_v[:] = _resample(profile, profile.error_v) if profile.error_v else DEFAULT_ERROR_V
    circuit.heating_k[:] = profile.heating_k
    circuit.hysteresis_span = profile.hysteresis.span if profile.hysteresis else 1.0
    if profile.hysteresis:
        circuit.hysteresis_v = _resample(profile, profile.hysteresis.voltage_v)
    quick, slow = circuit.quick_volts_per_c, circuit.slow_volts_per_c
    for k, branch in enumerate(profile.branch):
        volts_per_c = _resample(profile, branch.resistance_ohm) * profile.capacity_ah
        circuit.volts_per_c[:, :, k] = volts_per_c
        circuit.time_constant_s[k] = branch.time_constant_s
        circuit.knee_c[k] = branch.knee_c or 0.0
        circuit.reach_c[k] = REACH_C[branch.only]
        if branch.surface_lead:
            circuit.surface_lead[:, k] = _over_temperature(profile, branch.surface_lead)[:, 0]
        # A knee is taken at 1 C, as these sums size errors under a working load.
        share = branch.knee_c * np.arcsinh(1 / branch.knee_c) if branch.knee_c else 1.0
        share *= 0.5 if branch.only else 1.0
        total = slow if branch.time_constant_s > SLOW_S else quick
        total += share * volts_per_c[:, SOC_POINTS // 2]
    circuit.chill = np.clip(quick / max(quick[ROOM_ROW], 1e-9), 1, MAX_CHILL)
    return circuits
