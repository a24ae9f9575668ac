"""The board in Prometheus's text format. A stale estimate is left out, not repeated."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib.metadata import version
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import HistogramMetricFamily, Metric

from socd.outputs import health
from socd.outputs.figures import figures
from socd.outputs.messages import to_json
from socd.outputs.settings import wants_cells
from socd.outputs.status import PROBLEM_KINDS, STEP_BUCKETS_S, PackStatus, StatusBoard, unix_time_s
from socd.pack.estimate import ADVICE, Estimate

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_HOUR_S = 3600.0


class _Quantity(NamedTuple):
    field: str
    metric: str
    help: str
    scale: float = 1.0
    kind: Callable[..., Gauge | Counter] = Gauge


_PACK = (
    _Quantity("soc", "soc_ratio", "State of charge."),
    _Quantity("soc_std", "soc_stddev_ratio", "Standard deviation of the state of charge."),
    _Quantity("display_soc", "display_soc_ratio", "State of charge that does not jump."),
    _Quantity("soc_spread", "soc_spread_ratio", "Fullest cell's SOC less the emptiest one's."),
    _Quantity("bms_soc", "bms_soc_ratio", "State of charge by the BMS."),
    _Quantity("current_a", "current_amperes", "Current, positive while charging."),
    _Quantity("voltage_v", "voltage_volts", "Pack voltage."),
    _Quantity("temperature_c", "temperature_celsius", "Temperature."),
    _Quantity("remaining_ah", "remaining_coulombs", "Charge left.", _HOUR_S),
    _Quantity("remaining_wh", "remaining_joules", "Energy left.", _HOUR_S),
    _Quantity("capacity_ah", "capacity_coulombs", "Usable capacity.", _HOUR_S),
    _Quantity("capacity_std_ah", "capacity_stddev_coulombs", "Deviation of capacity.", _HOUR_S),
    _Quantity("soh", "soh_ratio", "The weakest cell's capacity over the rated one."),
    _Quantity("time_to_empty_s", "time_to_empty_seconds", "Time to empty, while discharging."),
    _Quantity("time_to_full_s", "time_to_full_seconds", "Time to full, while charging."),
    _Quantity("current_offset_a", "current_offset_amperes", "The sensor's reading at no current."),
    _Quantity("current_offset_std_a", "current_offset_stddev_amperes", "Deviation of the offset."),
    _Quantity("charge_complete", "charge_complete", "1 when a charge has completed."),
    _Quantity("current_sign_suspect", "current_sign_suspect", "1 if the current seems inverted."),
    _Quantity("cell_count", "cells", "Cells in series."),
    _Quantity("learning", "learning", "1 while SOC or capacity is not yet well known."),
    _Quantity("profile_misfit", "profile_misfit", "1 if the lab profile does not fit the cells."),
    _Quantity("power_w", "power_watts", "Power, positive while charging."),
    _Quantity("energy_in_wh", "energy_in_joules", "Energy charged.", _HOUR_S, Counter),
    _Quantity("energy_out_wh", "energy_out_joules", "Energy discharged.", _HOUR_S, Counter),
    _Quantity("lowest_cell_v", "lowest_cell_volts", "The lowest cell's voltage."),
    _Quantity("highest_cell_v", "highest_cell_volts", "The highest cell's voltage."),
    _Quantity("lowest_cell", "lowest_cell_number", "The cell with the lowest voltage."),
    _Quantity("highest_cell", "highest_cell_number", "The cell with the highest voltage."),
)
_CELL = (
    _Quantity("soc", "cell_soc_ratio", "State of charge."),
    _Quantity("soc_std", "cell_soc_stddev_ratio", "Standard deviation of the state of charge."),
    _Quantity("voltage_v", "cell_voltage_volts", "Voltage, if reported lately."),
    _Quantity("capacity_ah", "cell_capacity_coulombs", "Capacity.", _HOUR_S),
    _Quantity("capacity_std_ah", "cell_capacity_stddev_coulombs", "Capacity deviation.", _HOUR_S),
    _Quantity("resistance_ratio", "cell_resistance_ratio", "Resistance over the profile's."),
    _Quantity("resistance_ratio_std", "cell_resistance_stddev_ratio", "Resistance deviation."),
    _Quantity("suspect", "cell_suspect", "1 if the cell's readings disagree with its model."),
)
_OBSERVATION = (
    _Quantity("age_s", "observation_age_seconds", "Time since it was last made."),
    _Quantity("innovation", "observation_innovation", "Observed less expected, in V or SOC."),
    _Quantity("innovation_std", "observation_innovation_stddev", "The deviation expected of that."),
    _Quantity("test_ratio", "observation_test_ratio", "Above 1 it was a surprise."),
    _Quantity("used", "observation_used", "1 if it corrected the estimate."),
    _Quantity("rivals", "observation_rivals", "Times that it had the SOC doubted.", kind=Counter),
)
_PROCESS = ProcessCollector(registry=None)


class _Families(NamedTuple):
    """A collector of metrics that are already made."""

    families: list[Metric]

    def collect(self) -> list[Metric]:
        return self.families


def render(board: StatusBoard, per_cell: bool | None, now_s: float) -> Iterator[bytes]:
    """The text in pieces that are each quick to make, so that the caller can pause between."""
    packs = board.packs()
    fresh = {p.name: estimate for p in packs if (estimate := p.fresh_estimate(now_s))}
    for families in (
        _estimates(packs, fresh),
        _observations([pack for pack in packs if pack.name in fresh]),
        _problems(board, packs, now_s),
        _loop(packs, now_s),
        _sources(packs, now_s),
        _sinks(packs, dict(board.broker_problems)),
        _PROCESS.collect(),
    ):
        yield generate_latest(_Families([family for family in families if family.samples]))
    detailed = {name: e for name, e in fresh.items() if wants_cells(per_cell, len(e.cells.soc))}
    for quantity in _CELL if detailed else ():
        name = f"socd_{quantity.metric}"
        yield f"# HELP {name} {quantity.help}\n# TYPE {name} gauge\n".encode()
        for pack, estimate in detailed.items():
            yield _cell_lines(pack, estimate, quantity)


def _cell_lines(pack: str, estimate: Estimate, quantity: _Quantity) -> bytes:
    # By hand, since the client library takes several milliseconds for each thousand series.
    values = getattr(estimate.cells, quantity.field) * quantity.scale
    known = np.flatnonzero(np.isfinite(values))
    texts = to_json(values[known].round(6).tolist())[1:-1].split(b",")
    label = pack.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
    start = f'socd_{quantity.metric}{{pack="{label}",cell="'.encode()
    rows = zip((known + 1).tolist(), texts, strict=False)
    return b"".join([b'%b%d"} %b\n' % (start, cell, text) for cell, text in rows])


def _family(
    kind: Callable[..., Gauge | Counter],
    name: str,
    help: str,
    rows: Iterable[tuple[Any, ...]],
    labels: tuple[str, ...] = ("pack",),
) -> Metric:
    """Each row is its labels, then its value, which is None if unknown."""
    family = kind(f"socd_{name}", help, labels=labels)
    for *names, value in rows:
        if value is not None:
            family.add_metric(names, float(value))
    return family


def _timestamp(at_s: float | None) -> float | None:
    return None if at_s is None else round(unix_time_s(at_s), 3)


def _estimates(packs: list[PackStatus], fresh: dict[str, Estimate]) -> Iterator[Metric]:
    known = {p.name: figures(p, fresh[p.name]) for p in packs if p.name in fresh}
    for field, metric, help, scale, kind in _PACK:
        values = ((pack, its_figures[field]) for pack, its_figures in known.items())
        rows = ((pack, value * scale) for pack, value in values if value is not None)
        yield _family(kind, metric, help, rows)
    advice = ((pack, key, e.advice == key) for pack, e in fresh.items() for key in ADVICE)
    yield _family(Gauge, "advice", "1 if this would help socd to learn.", advice, ("pack", "kind"))
    suspects = ((pack, estimate.cells.suspect.sum()) for pack, estimate in fresh.items())
    yield _family(Gauge, "suspect_cells", "Cells that disagree with their model.", suspects)


def _observations(packs: list[PackStatus]) -> Iterator[Metric]:
    made = [(pack.name, *each) for pack in packs for each in pack.observations.items()]
    for field, metric, help, _, kind in _OBSERVATION:
        rows = ((pack, name, getattr(status, field)) for pack, name, status in made)
        yield _family(kind, metric, help, rows, ("pack", "observation"))


def _problems(board: StatusBoard, packs: list[PackStatus], now_s: float) -> Iterator[Metric]:
    found = {pack.name: health.problems(board, pack, now_s) for pack in packs}
    rows = ((pack, kind, kind in kinds) for pack, kinds in found.items() for kind in PROBLEM_KINDS)
    yield _family(Gauge, "problem", "1 while this is wrong.", rows, ("pack", "kind"))


def _loop(packs: list[PackStatus], now_s: float) -> Iterator[Metric]:
    yield _family(Gauge, "build_info", "The release.", [(_version(), 1)], ("version",))
    fresh = ((p.name, p.fresh_estimate(now_s) is not None) for p in packs)
    yield _family(Gauge, "estimate_fresh", "1 while the estimate is up to date.", fresh)
    missed = ((p.name, p.missed_deadlines) for p in packs)
    yield _family(Counter, "deadlines_missed", "Samples that took over 0.1 s.", missed)
    rejected = ((p.name, *count) for p in packs for count in p.rejected.items())
    yield _family(
        Counter, "readings_rejected", "Readings that were dropped.", rejected, ("pack", "reason")
    )
    steps = HistogramMetricFamily("socd_step_duration_seconds", "Time per step.", labels=["pack"])
    bounds = [*map(str, STEP_BUCKETS_S), "+Inf"]
    for pack in packs:
        buckets = list(zip(bounds, accumulate(pack.step_times.counts), strict=True))
        steps.add_metric([pack.name], buckets, pack.step_times.total_s)
    yield steps


def _sources(packs: list[PackStatus], now_s: float) -> Iterator[Metric]:
    sources = [(p.name, source) for p in packs for source in p.sources]
    labels = ("pack", "source")
    connected = ((p, s.name, s.connected) for p, s in sources)
    yield _family(Gauge, "source_connected", "1 while the link is open.", connected, labels)
    fresh = ((p, s.name, s.is_fresh(now_s)) for p, s in sources)
    yield _family(Gauge, "source_fresh", "1 while samples keep coming.", fresh, labels)
    heard = ((p, s.name, _timestamp(s.last_sample_at_s)) for p, s in sources)
    yield _family(Gauge, "last_sample_timestamp_seconds", "When a sample last came.", heard, labels)
    samples = ((p, s.name, s.samples) for p, s in sources)
    yield _family(Counter, "samples", "Samples received.", samples, labels)
    rejected = ((p, s.name, *count) for p, s in sources for count in s.rejected.items())
    yield _family(
        Counter, "frames_rejected", "Frames that were dropped.", rejected, (*labels, "reason")
    )


def _sinks(packs: list[PackStatus], broker_problems: dict[str, str | None]) -> Iterator[Metric]:
    connected = ((pack, problem is None) for pack, problem in broker_problems.items())
    yield _family(Gauge, "mqtt_connected", "1 while the broker is connected.", connected)
    saves = [(p.name, p.save) for p in packs if p.save]
    saved = ((pack, _timestamp(save.saved_at_s)) for pack, save in saves)
    yield _family(Gauge, "state_saved_timestamp_seconds", "When the state was last saved.", saved)
    failing = ((pack, save.problem is not None) for pack, save in saves)
    yield _family(Gauge, "state_save_failing", "1 if the latest save failed.", failing)
    failures = ((pack, save.failures) for pack, save in saves)
    yield _family(Counter, "state_save_failures", "Saves that failed.", failures)


@cache
def _version() -> str:
    return version("socd")
