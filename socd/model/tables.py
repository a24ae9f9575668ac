"""A profile resampled onto even grids, so that compiled code finds a value without a search.

Currents are C-rates here, which is all it takes to scale a profile to another capacity.
"""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from socd.model.profile import MAX_BRANCHES, REACH_C, CellProfile, chemistry_of

Floats: TypeAlias = NDArray[np.float64]
# One element of a structured array, as compiled code sees it.
Record: TypeAlias = Any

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

MODEL = np.dtype(
    [
        ("ocv_v", "f8", (ROWS, OCV_POINTS)),
        ("volts_per_c", "f8", (ROWS, SOC_POINTS, MAX_BRANCHES)),
        ("hysteresis_v", "f8", (ROWS, SOC_POINTS)),
        ("error_v", "f8", (ROWS, SOC_POINTS)),
        ("surface_lead", "f8", (ROWS, MAX_BRANCHES)),
        # The sums over quick and slow branches at half charge.
        ("quick_volts_per_c", "f8", (ROWS,)),
        ("slow_volts_per_c", "f8", (ROWS,)),
        # The quick resistance over that at room temperature, from 1 to MAX_CHILL.
        ("chill", "f8", (ROWS,)),
        # The integral of the OCV over SOC at room temperature.
        ("energy_v", "f8", (OCV_POINTS,)),
        ("time_constant_s", "f8", (MAX_BRANCHES,)),
        ("knee_c", "f8", (MAX_BRANCHES,)),
        ("reach_c", "f8", (MAX_BRANCHES, 2)),
        ("hysteresis_span", "f8"),
        ("heating_k", "f8", (2,)),
        ("lowest_v", "f8"),
        ("highest_v", "f8"),
        ("flat", "?"),
    ],
    align=True,
)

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


def build_model(profile: CellProfile) -> NDArray[np.void]:
    """Return an array of one MODEL record."""
    models = np.zeros(1, MODEL)
    model = models[0]
    model["ocv_v"] = _over_temperature(profile, curves_v(profile))
    model["error_v"] = _resample(profile, profile.error_v) if profile.error_v else DEFAULT_ERROR_V
    model["heating_k"] = profile.heating_k
    model["hysteresis_span"] = profile.hysteresis.span if profile.hysteresis else 1.0
    if profile.hysteresis:
        model["hysteresis_v"] = _resample(profile, profile.hysteresis.voltage_v)
    for k, branch in enumerate(profile.branch):
        volts_per_c = _resample(profile, branch.resistance_ohm) * profile.capacity_ah
        model["volts_per_c"][:, :, k] = volts_per_c
        model["time_constant_s"][k] = branch.time_constant_s
        model["knee_c"][k] = branch.knee_c or 0.0
        model["reach_c"][k] = REACH_C[branch.only]
        if branch.surface_lead:
            model["surface_lead"][:, k] = _over_temperature(profile, branch.surface_lead)[:, 0]
        speed = "slow" if branch.time_constant_s > SLOW_S else "quick"
        # A knee is taken at 1 C, as these sums size errors under a working load.
        share = branch.knee_c * np.arcsinh(1 / branch.knee_c) if branch.knee_c else 1.0
        share *= 0.5 if branch.only else 1.0
        model[f"{speed}_volts_per_c"] += share * volts_per_c[:, SOC_POINTS // 2]
    room, quick = model["ocv_v"][ROOM_ROW], model["quick_volts_per_c"]
    model["chill"] = np.clip(quick / max(quick[ROOM_ROW], 1e-9), 1, MAX_CHILL)
    model["energy_v"][1:] = np.cumsum(room[1:] + room[:-1]) * OCV_STEP / 2
    model["flat"] = chemistry_of(profile) == "lfp"
    # No working cell is outside these, whatever its load.
    middle_v = np.interp(0.5, OCV_SOC, room)
    model["lowest_v"], model["highest_v"] = 0.3 * middle_v, 1.35 * middle_v
    return models
