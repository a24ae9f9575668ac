"""The report as one page, which needs no script and no other file."""

from collections.abc import Iterable
from html import escape
from importlib.resources import files

import numpy as np

from socd.outputs.band import BAND_STDS
from socd.report.chart import Axis, Chart, round_axis
from socd.report.figures import Cell, Figures, LogFigures
from socd.report.findings import Finding, findings, unknowns
from socd.report.trace import Trace
from socd.report.wording import amount, counted, date_of, duration, percent
from socd_drivers.logs.values.dates import DAY_S

_PERCENT = round_axis(0, 100, "\u00a0%")
_MARGIN = "socd's margin of error"
_LEVELS = {"attention": "Needs attention", "good": "Good", "note": "Note"}
_TIME_STEPS_S = (
    *(1, 5, 15, 60, 300, 900, 3600, 3 * 3600, 6 * 3600, 12 * 3600),
    *(days * DAY_S for days in (1, 2, 3, 7, 14, 30, 60, 120, 365)),
)
# A longer table is folded away.
_OPEN_CELLS = 24


def render(figures: Figures, trace: Trace, reading: str) -> str:
    """`reading` says how the log was read."""
    log = figures.log
    sections = [
        _section("What the log shows", _list(map(_finding, findings(figures)), "findings")),
        _section("What the log could not tell", _list(map(escape, unknowns(figures)))),
        *_over_time(figures, trace),
        _section("The battery's voltage curve", _curve(figures)),
        _section("Each cell", _cells(figures.cells)),
        _section(
            "How the log was read",
            _list(escape(f"{text[:1].upper()}{text[1:]}.") for text in log.warnings)
            + f"<details><summary>Its columns</summary><pre>{escape(reading)}</pre></details>",
        ),
    ]
    style = files(__package__).joinpath("page.css").read_text()
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>Battery report: {escape(log.name)}</title>\n<style>{style}</style></head>\n"
        f"<body><header><h1>Battery report</h1>{_text(_about(figures))}</header>\n"
        f"<main>{''.join(sections)}</main>\n"
        "<footer>Made by socd. A point is one percent of a full battery. Each margin should hold "
        "the truth 19 times in 20, if the current sensor's scale is right.</footer></body></html>\n"
    )


def _section(title: str, body: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{body}</section>\n" if body else ""


def _text(text: str) -> str:
    return f"<p>{escape(text)}</p>"


def _list(items: Iterable[str], style: str = "plain") -> str:
    entries = "".join(f"<li>{item}</li>" for item in items)
    return f'<ul class="{style}">{entries}</ul>' if entries else ""


def _finding(finding: Finding) -> str:
    return (
        f'<span class="level {finding.level}">{_LEVELS[finding.level]}</span>'
        f"<div><strong>{escape(finding.headline)}</strong> {escape(finding.detail)}</div>"
    )


def _about(figures: Figures) -> str:
    log = figures.log
    start, end = date_of(log, log.start_s), date_of(log, log.end_s)
    dates = f", from {start.day} {start:%B %Y} to {end.day} {end:%B %Y}" if start and end else ""
    return (
        f"{log.name} covers {duration(log.end_s - log.start_s)}{dates}. The battery has "
        f"{counted(figures.cell_count, 'cell')} ({figures.profile}). It took in "
        f"{amount(log.charged_ah)} Ah and gave out {amount(log.discharged_ah)} Ah, with "
        f"{counted(log.full_charges, 'full charge') if log.full_charges else 'no full charge'}."
    )


def _time_axis(log: LogFigures) -> Axis:
    span_s = max(log.end_s - log.start_s, 1)
    step_s = next((step for step in _TIME_STEPS_S if span_s / step <= 5), span_s / 4)
    dated = date_of(log, log.start_s) and date_of(log, log.end_s) and step_s >= 60
    zero_s = -(log.origin_unix_s or 0) if dated else log.start_s
    first_s = log.start_s + (zero_s - log.start_s) % min(step_s, DAY_S)
    unit_s, unit = next(
        pair for pair in ((DAY_S, "d"), (3600, "h"), (60, "min"), (1, "s")) if step_s >= pair[0]
    )

    def label(time_s: float) -> str:
        if not (dated and (date := date_of(log, time_s))):
            return f"{(time_s - zero_s) / unit_s:.0f} {unit}"
        return f"{date:%H:%M}" if date.hour or date.minute else f"{date.day} {date:%b}"

    ticks = np.arange(first_s, log.start_s + span_s, step_s).tolist()
    return Axis(log.start_s, log.start_s + span_s, {tick: label(tick) for tick in ticks})


def _over_time(figures: Figures, trace: Trace) -> Iterable[str]:
    log, means = figures.log, trace.means()
    time_s, axis = means["time_s"], _time_axis(log)
    breaks = np.diff(time_s, prepend=time_s[0]) > max(trace.max_gap_s, 3 * trace.span_s)
    soc, gauge, band = 100 * means["soc"], 100 * means["gauge"], 100 * BAND_STDS * means["soc_std"]
    name = "The BMS's gauge" if trace.gauge_is_bms else "The log's own figure"
    zone = " Times are in UTC." if log.origin_unix_s is not None and not log.local_time else ""

    chart = Chart(time_s, axis, _PERCENT, breaks)
    chart.band(soc - band, soc + band, _MARGIN)
    if log.has_gauge:
        chart.line(gauge, "other", name)
    chart.line(soc, "own", "socd")
    about = f"How full the battery was, as socd judged from the readings up to each moment.{zone}"
    yield _section("State of charge", _text(about) + chart.html("State of charge over time"))

    if figures.gauge:
        reach = max(100 * abs(figures.gauge.worst_error), 1.5 * float(np.median(band)), 1)
        chart = Chart(time_s, axis, round_axis(-reach, reach), breaks)
        chart.band(-band, band, _MARGIN)
        chart.line(gauge - soc, "other", f"{name} less socd's, in points")
        about = "Above zero, it promised more than socd found. Inside the margin, they agree."
        title = "How far the gauge drifted"
        yield _section(title, _text(about) + chart.html(title))

    held_ah, band_ah = means["capacity_ah"], BAND_STDS * means["capacity_std_ah"]
    low_ah, high_ah = np.maximum(held_ah - band_ah, 0), held_ah + band_ah
    ends = [*np.quantile([low_ah, high_ah], [0.02, 0.98]).tolist(), figures.rated_ah]
    chart = Chart(time_s, axis, round_axis(min(ends), max(ends), "\u00a0Ah"))
    chart.band(low_ah, high_ah, _MARGIN)
    chart.line(np.full(len(time_s), figures.rated_ah), "given", "Rated")
    chart.line(held_ah, "own", "socd")
    about = "The line moves as socd learns, not as the battery changes. Its end is what counts."
    yield _section("Capacity", _text(about) + chart.html("Capacity as it was learned"))


def _curve(figures: Figures) -> str:
    curve, log = {name: np.array(values) for name, values in figures.curve.items()}, figures.log
    volts, band_v = curve["voltage_v"], BAND_STDS * curve["voltage_std_v"]
    # The steep ends would flatten the rest.
    shown = np.array([volts, curve["prior_v"]])[:, np.abs(curve["soc"] - 0.5) < 0.455]
    chart = Chart(100 * curve["soc"], _PERCENT, round_axis(shown.min(), shown.max(), "\u00a0V"))
    chart.band(volts - band_v, volts + band_v, _MARGIN)
    chart.line(curve["prior_v"], "given", f"Where socd began ({figures.profile})")
    chart.line(volts, "own", "Learned")
    about = (
        "The voltage of one resting cell, from empty to full. Where it is flat, the voltage says "
        f"little about the charge. The log covers {percent(log.lowest_soc)} to "
        f"{percent(log.highest_soc)}."
    )
    return _text(about) + chart.html("Rest voltage against state of charge")


def _cells(cells: list[Cell]) -> str:
    if not cells:
        return ""

    def figure(text: str, marked: bool) -> str:
        return f'<td class="attention">{text} !</td>' if marked else f"<td>{text}</td>"

    rows = "".join(
        "<tr>"
        + figure(str(cell.number), cell.suspect)
        + figure(f"{100 * cell.soc:.1f} ± {100 * BAND_STDS * cell.soc_std:.1f}", False)
        + figure(
            f"{amount(cell.capacity_ah)} ± {amount(BAND_STDS * cell.capacity_std_ah, 2)}", cell.weak
        )
        + figure(
            f"{cell.resistance_ratio:.2f} ± {BAND_STDS * cell.resistance_ratio_std:.2f}",
            cell.high_resistance,
        )
        + "</tr>"
        for cell in cells
    )
    heads = ("Cell", "Full at the end (%)", "Capacity (Ah)", "Resistance (typical = 1)")
    table = f"<table><tr>{''.join(f'<th>{head}</th>' for head in heads)}</tr>{rows}</table>"
    if len(cells) <= _OPEN_CELLS:
        return table
    return f"<details><summary>All {len(cells)} cells</summary>{table}</details>"
