"""Which way the current flows."""

from dataclasses import replace

import numpy as np

from socd_drivers.logs.gaps import gaps_in
from socd_drivers.logs.log import Floats, Log

AS_WRITTEN = "charging is positive"
INVERTED = "discharging is positive, so the current is inverted"
UNSIGNED = "the current has no sign, so each row is given its direction"
# A smaller step of the voltage may be noise, and a smaller share of the peak current is rest.
_CLEAR_V = 0.003
_AT_REST = 0.02


class Signer:
    """Makes a quantity positive while charging, by a witness of each row's direction.

    The evidence adds up over the file, so a few rows at the edge of a step cannot turn it.
    """

    def __init__(self, fixed: str | None = None) -> None:
        self.fixed = fixed
        # The quantity's sum by the witness's direction and by its own sign.
        self._sums = dict.fromkeys([(1, 1), (1, -1), (-1, 1), (-1, -1)], 0.0)
        self._last_direction = 0.0

    @property
    def witnessed(self) -> bool:
        return any(self._sums.values())

    @property
    def convention(self) -> str:
        if self.fixed:
            return self.fixed
        sums = self._sums
        positive, negative = sums[1, 1] + sums[-1, 1], sums[1, -1] + sums[-1, -1]
        if sums[-1, 1] > 50 * negative and negative < 0.02 * positive:
            return UNSIGNED
        contradicted = sums[1, -1] + sums[-1, 1]
        return INVERTED if contradicted > 4 * (sums[1, 1] + sums[-1, -1]) else AS_WRITTEN

    def apply(self, values: Floats, directions: Floats) -> Floats:
        for direction, sign in self._sums:
            rows = (directions == direction) & (values * sign > 0)
            self._sums[direction, sign] += float(np.abs(values[rows]).sum())
        known = np.abs(directions) == 1
        seen = np.append(self._last_direction, directions[known])
        self._last_direction = seen[-1]
        if self.convention != UNSIGNED:
            return 0 - values if self.convention == INVERTED else values
        # A row without a witness goes the way of the last one that had one, or of the first.
        seen[0] = seen[0] or seen[min(1, len(seen) - 1)] or 1
        return np.asarray(np.where(known, np.abs(values), values) * seen[np.cumsum(known)] + 0.0)


def voltage_directions(log: Log, ohms: float) -> Floats:
    """For a current without a sign, the direction of each row in which it starts or turns.

    Only there does the voltage move by more than the current before it could have held it.
    """
    size_a, step_v = np.abs(log.current_a), np.diff(_voltage(log), prepend=np.nan)
    before_a = np.append(np.nan, size_a[:-1])
    held_v = np.maximum(ohms * np.maximum(before_a, size_a / 4), _CLEAR_V)
    turns = (np.abs(step_v) > held_v) & (size_a > _AT_REST * size_a.max())
    return np.where(turns, np.sign(step_v), np.nan)


def onset_ohms(log: Log) -> Floats:
    """The voltage's step over the size of the current, wherever that starts from rest."""
    size_a, step_v = np.abs(log.current_a), np.diff(_voltage(log))
    peak_a = size_a.max(initial=0)
    onsets = (size_a[:-1] <= _AT_REST * peak_a) & (size_a[1:] > 0.1 * peak_a)
    onsets &= np.abs(step_v) > _CLEAR_V
    return np.asarray(step_v[onsets] / size_a[1:][onsets])


def judge_sign(log: Log, spent_ah: Floats) -> str | None:
    """The convention that these rows prove by their voltage, or by a count of the charge out."""
    response = VoltageResponse()
    response.add(log)
    if response.one_sided and log.current_a.sum() > 0 and _goes_both_ways(log):
        return UNSIGNED
    if verdict := response.verdict():
        return verdict
    spending = np.diff(np.abs(spent_ah)) > 0
    if spending.sum() > 2 and (log.current_a[1:][spending] > 0).mean() > 0.9:
        return INVERTED
    return None


def _goes_both_ways(log: Log) -> bool:
    """Whether the voltage rises at some onsets and falls at others, by far more than its noise."""
    ohms = onset_ohms(log)
    rising, falling = ohms[ohms > 0], -ohms[ohms < 0]
    if min(len(rising), len(falling)) < max(len(ohms) / 10, 1):
        return False
    smaller, larger = sorted([np.median(rising), np.median(falling)])
    noise_v = np.nanmedian(np.abs(np.diff(_voltage(log))))
    if larger > 4 * smaller or smaller * log.current_a.max() < 8 * noise_v:
        return False
    # Where the current stops, the voltage must bear those directions out.
    directions = voltage_directions(log, float(np.median(np.abs(ohms))))
    response = VoltageResponse()
    response.add(replace(log, current_a=Signer(UNSIGNED).apply(log.current_a, directions)))
    return response.verdict() == AS_WRITTEN


def _voltage(log: Log) -> Floats:
    cells = log.cell_voltages_v
    return cells[:, 0] if cells.size else log.voltage_v


class VoltageResponse:
    """How the voltage answers steps of the current. It rises with charging current."""

    def __init__(self) -> None:
        self._with = self._against = 0.0
        self._steps = 0
        self._drift_v = 0.0
        self._ways: set[float] = set()

    @property
    def one_sided(self) -> bool:
        return len(self._ways) == 1

    def add(self, log: Log) -> None:
        if len(log) < 2:
            return
        step_a, step_v = np.diff(log.current_a), np.nan_to_num(np.diff(_voltage(log)))
        # Anything may have happened in a gap.
        step_v *= ~gaps_in(log.time_s)
        peak_a = np.abs(log.current_a).max()
        steps = (np.abs(step_a) > max(0.1 * peak_a, 1e-6)) & (np.abs(step_v) > 0)
        # Each step counts by its current alone, so that spikes of voltage cannot decide.
        votes = step_a[steps] * np.sign(step_v[steps])
        self._with += votes[votes > 0].sum()
        self._against -= votes[votes < 0].sum()
        self._steps += int((np.abs(step_v[steps]) > _CLEAR_V).sum())
        self._drift_v += float((np.sign(log.current_a[1:]) * step_v).sum())
        self._ways |= {way for way in (1, -1) if (way * log.current_a > _AT_REST * peak_a).any()}

    def verdict(self) -> str | None:
        """The convention, if both the steps and the drift leave no doubt of it."""
        if self._steps > 2:
            if self._against > 9 * self._with and self._drift_v < 0:
                return INVERTED
            if self._with > 9 * self._against and self._drift_v > 0:
                return AS_WRITTEN
        return None

    def doubt(self) -> str | None:
        """What the voltage says against the sign, if anything."""
        # A voltage that mostly rises with the charge outweighs a few steps, such as a charger's.
        if self._steps and self._drift_v < 0.05 * self._steps:
            against = self._against / (self._against + self._with)
            if against > 0.75:
                return "the voltage falls when the current rises"
            # Noise splits the votes too, but only over many small steps.
            if against > 0.25 and self.one_sided:
                return (
                    "the current flows only one way, yet the voltage moves both ways at its steps"
                )
        elif self._drift_v < -0.05:
            return "the voltage falls while charging, or rises while discharging"
        return None
