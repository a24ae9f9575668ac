"""Make rows of readings that have times of their own. Each value holds until it changes."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from socd_drivers.logs.log import Floats, Mask
from socd_drivers.logs.merging.series import Series
from socd_drivers.logs.table import CHUNK_VALUES, Chunk

# No logger polls more slowly. Readings that are further apart are changes, or means.
_SLOWEST_POLL_S = 330.0
# If no sensor at all has changed for so long, the logger was down. Hourly means must fit in.
_MAX_SILENCE_S = 7500.0
_FILL_S = 600.0


class HeldRows:
    """A row for each reading of the current, and more where that stands still.

    `flow` are the series that give the current, and `voltage` is the one that leads the voltages.
    """

    def __init__(self, series: Sequence[Series], flow: Sequence[Series], voltage: Series) -> None:
        self._series = series
        self._poll_s = _poll_s(flow, voltage)
        self._lasts_s = [_lasts_s(each) for each in series]
        rows = flow[0].time_s
        for other in flow[1:]:
            rows = self._merged(rows, other.time_s)
        # A row's current applies to the interval before it, so a held one needs a last row.
        ends = rows[1:][np.diff(rows) > 1.5 * self._poll_s] - self._poll_s
        rows = self._merged(np.union1d(rows, ends), voltage.time_s)
        heard_s = np.unique(np.concatenate([_thinned(each.time_s) for each in series]))
        rows = np.union1d(rows, _fill(rows, heard_s))
        has_flow = [np.isfinite(self._values(each, _lasts_s(each), rows)) for each in flow]
        self.time_s = rows[np.any(has_flow, axis=0)]
        # The current may have held through a silence, but no voltage is passed off as fresh.
        self._stale = _in_outage(self.time_s + self._poll_s / 2, heard_s)
        self._flow = flow

    def chunks(self, zero_s: float) -> Iterator[Chunk]:
        """Column 0 is the time, and the series follow."""
        total = len(self.time_s)
        size = max(CHUNK_VALUES // (len(self._series) + 1), 10_000)
        for start in range(0, total, size):
            rows = slice(start, min(start + size, total))
            lines = np.arange(rows.start, rows.stop) + 1
            column = partial(self._column, self.time_s[rows], self._stale[rows], zero_s)
            yield Chunk(lines, column, rows.stop / total)

    def _column(self, time_s: Floats, stale: Mask, zero_s: float, index: int) -> Floats:
        if index == 0:
            return (time_s - zero_s).round(6)
        series = self._series[index - 1]
        values = self._values(series, self._lasts_s[index - 1], time_s)
        is_flow = any(series is each for each in self._flow)
        return values if is_flow else np.where(stale, np.nan, values)

    def _values(self, series: Series, lasts_s: Floats, time_s: Floats) -> Floats:
        """The last reading, unless the next is nearer and belongs to the same poll."""
        after = np.searchsorted(series.time_s, time_s, "right")
        age_s = np.where(after > 0, time_s - series.time_s[after - 1], np.inf)
        following = np.minimum(after, len(series.time_s) - 1)
        ahead_s = np.abs(series.time_s[following] - time_s)
        held = np.where(
            (after > 0) & (age_s <= lasts_s[after - 1]), series.values[after - 1], np.nan
        )
        return np.where(
            ahead_s < np.minimum(age_s, self._poll_s / 2), series.values[following], held
        )

    def _merged(self, rows: Floats, others: Floats) -> Floats:
        """With those other times that belong to no row's poll."""
        after = np.minimum(np.searchsorted(rows, others), len(rows) - 1)
        apart_s = np.minimum(np.abs(rows[after] - others), np.abs(rows[after - 1] - others))
        return np.union1d(rows, others[apart_s > self._poll_s / 2])


def _poll_s(flow: Sequence[Series], voltage: Series) -> float:
    """How often the logger looks, if the current shows a beat. Else a moment."""
    steps_s = np.concatenate([np.diff(each.time_s) for each in flow])
    beat_s = float(np.quantile(steps_s, 0.2)) if len(steps_s) else np.inf
    on_beat = np.count_nonzero(np.abs(steps_s / beat_s - 1) < 0.25)
    if beat_s > _SLOWEST_POLL_S or on_beat < max(len(steps_s) / 2, 2):
        return min(beat_s / 4, 1.0)
    faster_s = np.quantile(np.diff(voltage.time_s), 0.2) if len(voltage.time_s) > 1 else np.inf
    return float(min(beat_s, faster_s))


def _lasts_s(series: Series) -> Floats:
    """How long each value holds. Where equal values are written again, silence is an outage."""
    if len(series.values) < 20 or (np.diff(series.values) == 0).mean() < 0.2:
        return np.broadcast_to(np.inf, len(series.values))
    steps_s = np.pad(np.diff(series.time_s), (1, 2))
    # The older part of a history may be kept at a slower pace.
    pace_s = 1.5 * np.maximum(steps_s[:-2], steps_s[2:])
    return np.asarray(np.maximum(pace_s, max(10 * np.median(steps_s), _SLOWEST_POLL_S)))


def _thinned(time_s: Floats) -> Floats:
    """The first time in each minute."""
    return time_s[np.diff(time_s // 60, prepend=-np.inf) > 0]


def _in_outage(time_s: Floats, heard_s: Floats) -> Mask:
    """Whether each time lies well inside a silence that is too long."""
    after = np.searchsorted(heard_s, time_s, "right")
    silence_s = np.diff(heard_s, prepend=heard_s[0], append=heard_s[-1])[after]
    return np.asarray(
        (silence_s > _MAX_SILENCE_S) & (time_s - heard_s[after - 1] > _SLOWEST_POLL_S)
    )


def _fill(rows: Floats, heard_s: Floats) -> Floats:
    """Times within long steps, which would else pass for gaps, but for outages."""
    reach = np.arange(_MAX_SILENCE_S // _FILL_S + 2)
    grid = _FILL_S * np.unique(np.unique(heard_s // _FILL_S)[:, None] + reach)
    grid = grid[(grid > rows[0]) & (grid < rows[-1])]
    in_long_step = np.diff(rows)[np.searchsorted(rows, grid) - 1] > 2 * _SLOWEST_POLL_S
    return np.asarray(grid[in_long_step & ~_in_outage(grid, heard_s)])
