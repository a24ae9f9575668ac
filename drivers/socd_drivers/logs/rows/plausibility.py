"""Check what was read against itself and against physics."""

import numpy as np

from socd_drivers.errors import InputError
from socd_drivers.logs import order
from socd_drivers.logs.formats.splitter import TOO_FEW, TOO_MANY
from socd_drivers.logs.gaps import gaps_in
from socd_drivers.logs.log import Log
from socd_drivers.logs.options import LogOptions
from socd_drivers.logs.report import Report
from socd_drivers.logs.survey.first_rows import Warn, typical
from socd_drivers.logs.survey.layout import Layout
from socd_drivers.logs.survey.voltage_columns import MAX_CELL_V

_ADVICE = {
    order.NO_TIME: "give its form with --time-format, or another column with --column time=HEADER",
    order.NO_CURRENT: "check --column current=HEADER and --decimal",
    order.REPEATED: "give a finer time with --column time=HEADER, or name this one to keep the "
    "first row of each time",
    order.BACKWARD: "if that is step time, give the test time with --column time=HEADER; "
    "else split the file where its clock restarts",
    TOO_MANY: "save it again with one header for all rows",
    TOO_FEW: "save it again with one header for all rows",
}
# No battery that socd serves gives or takes more in one go.
_MAX_CELL_AH, _MAX_PACK_AH = 2000, 20_000
# Nor does it bear a load this long, or a third of it without its voltage moving by a tenth.
_MAX_LOAD_H = 300
_ROUND_STEPS_S = (120, 180, 240, 300, 360, 600, 900, 1200, 1800, 3600)


def check_rows_kept(report: Report, options: LogOptions) -> None:
    """Refuse a log that lost most of its rows, which shows that it was not understood."""
    lost = {reason: report.dropped[reason] for reason in _ADVICE}
    if "time" in options.columns and 100 * (report.rows - 1) > lost[order.REPEATED]:
        del lost[order.REPEATED]
    if report.rows and sum(lost.values()) > report.rows:
        reason = max(lost, key=lost.__getitem__)
        raise InputError(
            f"{reason} in {lost[reason]} of {report.rows + sum(lost.values())} rows (first at "
            f"{report.first_lines[reason]}), with the time {report.columns['time']}: "
            f"{_ADVICE[reason]}"
        )
    if not report.rows:
        reasons = "".join(f"; {count} with {why}" for why, count in report.dropped.items())
        raise InputError(f"it has a header but no rows with a time and a current{reasons}")


def check_time_step(layout: Layout, warn: Warn) -> None:
    """A time without a unit is taken for seconds only if its rows are as far apart as logs' are."""
    step_s = abs(typical(np.diff(layout.time.first)))
    if not layout.time.assumed or layout.time.origins_s or not step_s >= 100:
        return
    doubt = (
        f"the unit of the time is in doubt ({layout.time.label}), as it moves by {step_s:.6g} a "
        "row: add --unit time=ms, --unit time=us or --unit time=s"
    )
    if step_s > 4 * 3600:
        raise InputError(doubt)
    if step_s not in _ROUND_STEPS_S:
        warn(doubt)


class ChargeCheck:
    """Follows how much charge flows one way at a stretch, which shows a wrong unit.

    Where the file or the user states the units, it only warns.
    """

    def __init__(self, layout: Layout, warn: Warn) -> None:
        self._layout, self._warn = layout, warn
        # Of the stretch that is under way.
        self._way = self._charge_ah = self._hours = 0.0
        self._peak_a = 0.0
        self._lowest_v, self._highest_v = np.inf, -np.inf
        self._done = False

    def add(self, log: Log) -> None:
        voltage_v = log.voltage_v[log.voltage_v > 0]
        if self._done or len(log) < 2 or not len(voltage_v):
            return
        self._lowest_v = min(self._lowest_v, voltage_v.min())
        self._highest_v = max(self._highest_v, voltage_v.max())
        size_a, hours = np.abs(log.current_a[1:]), np.diff(log.time_s) / 3600
        # Neither a gap nor a lone spike counts for more than it has shown.
        hours = np.minimum(hours, 10 * np.median(hours))
        size_a = np.minimum(size_a, np.abs(log.current_a[:-1]))
        self._peak_a = max(self._peak_a, size_a.max())
        flowing = (size_a > self._peak_a / 10) & ~gaps_in(log.time_s)
        ways = np.append(self._way, np.sign(log.current_a[1:]) * flowing)
        starts = np.flatnonzero(np.diff(ways, prepend=np.nan))
        loaded = np.abs(ways[starts])
        charges_ah = np.add.reduceat(np.append(self._charge_ah, size_a * hours), starts) * loaded
        spans_h = np.add.reduceat(np.append(self._hours, hours), starts) * loaded
        self._way, self._charge_ah, self._hours = ways[-1], charges_ah[-1], spans_h[-1]
        largest = charges_ah.argmax()
        self._judge(charges_ah[largest], spans_h[largest])

    def _judge(self, charge_ah: float, hours: float) -> None:
        swing = 1 - self._lowest_v / self._highest_v
        time, current = self._layout.time, self._layout.current
        too_long = charge_ah > 100 and hours > _MAX_LOAD_H * np.clip(10 * swing, 1 / 3, 1)
        too_much = charge_ah > (_MAX_PACK_AH if self._highest_v > MAX_CELL_V else _MAX_CELL_AH)
        if not (too_long or too_much):
            return
        self._done = True
        doubt = (
            f"{charge_ah:.0f} Ah would flow one way for {hours:.3g} hours while the voltage moves "
            f"by {swing:.1%}, with the time {time.label}, and the current {current.label}: "
            "give the right --unit time=UNIT or --unit current=UNIT"
        )
        if (time.assumed and not time.origins_s) or (too_much and current.assumed):
            raise InputError(doubt)
        self._warn(doubt)
