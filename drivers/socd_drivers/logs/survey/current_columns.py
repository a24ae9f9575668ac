"""Find the current: in one column or a pair, or from the power."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs.headers.meanings import quantity_of
from socd_drivers.logs.log import Floats
from socd_drivers.logs.survey.first_rows import Channel, Survey, Warn, typical
from socd_drivers.logs.survey.voltage_columns import MAX_CELL_V

# Without a unit, larger numbers are not taken for amperes.
_MAX_PLAIN_A = 1000
# Nor is a pack's power taken for watts if it never reaches this.
_MIN_PLAIN_W = 25


def find_current(survey: Survey, cells: list[Channel], pack: Channel | None, warn: Warn) -> Channel:
    flow = survey.flow()
    voltages = [pack] if pack else cells
    by_power = bool(flow) and quantity_of(flow[0]) == "power"
    if by_power:
        guess = partial(_doubt_power, sum(typical(voltage.first) for voltage in voltages))
    else:
        guess = partial(_doubt_current, len(cells) < 2 and (cells or voltages)[0].guessed == "mV")
    columns = [channel for role in flow if (channel := survey.only(role, warn, guess))]
    if not any(np.isfinite(column.first).any() for column in columns):
        raise InputError("found no numbers for the current: add --column current=HEADER")
    current = columns[0] if len(columns) == 1 else _net(*columns)
    if by_power:
        current = _combined(
            _over_voltage, [current, *voltages], f"{current.label}, over the voltage"
        )
    return current


def _combined(function: Callable[..., Floats], channels: list[Channel], label: str) -> Channel:
    return replace(
        channels[0],
        read=lambda chunk: function(*(channel.read(chunk) for channel in channels)),
        label=label,
        first=function(*(channel.first for channel in channels)),
    )


def _net(inward: Channel, outward: Channel) -> Channel:
    at_once = (np.abs(inward.first) > 0) & (np.abs(outward.first) > 0)
    # Limits have such names too. They stand still, and are seldom zero.
    if at_once.mean() > 0.5 and not any(map(_moves, (inward.first, outward.first))):
        raise InputError(
            f"{inward.label} and {outward.label} look like limits, not readings: "
            "add --column current=HEADER"
        )
    return _combined(_difference, [inward, outward], f"{inward.label} less {outward.label}")


def _moves(values: Floats) -> bool:
    return bool((np.abs(np.diff(values)) > 0).mean() > 0.2) if len(values) > 1 else False


def _difference(inward: Floats, outward: Floats) -> Floats:
    """The way that is not in use may be left empty, and either may have a sign."""
    net = np.abs(np.nan_to_num(inward)) - np.abs(np.nan_to_num(outward))
    return np.where(np.isnan(inward) & np.isnan(outward), np.nan, net)


def _over_voltage(power_w: Floats, *voltages_v: Floats) -> Floats:
    voltage_v = np.sum(voltages_v, axis=0)
    return power_w / np.where(voltage_v > 0, voltage_v, np.nan)


def _doubt_current(voltage_in_mv: bool, numbers: Floats) -> None:
    size = typical(np.abs(numbers))
    if voltage_in_mv or size >= _MAX_PLAIN_A:
        raise InputError(
            f"the current has no unit, and its usual size of {np.nan_to_num(size):g} may be in mA: "
            "add --unit current=mA or --unit current=A"
        )


def _doubt_power(voltage_v: float, numbers: Floats) -> None:
    peak = np.abs(np.nan_to_num(numbers)).max()
    if voltage_v > 4 * MAX_CELL_V and 0 < peak < _MIN_PLAIN_W:
        raise InputError(
            f"the power has no unit, and its peak of {peak:g} may be in kW: "
            "add --unit power=kW or --unit power=W"
        )
