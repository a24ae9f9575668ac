"""A comparison as one HTML file that needs nothing else."""

import base64
from collections.abc import Iterator
from html import escape

from tqdm import tqdm

from socd.calibration.evaluate import plots
from socd.calibration.evaluate.comparison import Comparison
from socd.calibration.evaluate.score import CONVERGED_FOR_S, CONVERGED_POINTS
from socd.calibration.evaluate.table import UNITS, Rows, score_rows, summary_rows

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1000px; margin: 2em auto; padding: 0 1em }
img { max-width: 100% }
table { border-collapse: collapse; margin: 1em 0; display: block; overflow-x: auto }
th, td { padding: .15em .8em; text-align: right; border-bottom: 1px solid #ddd }
th:first-child, td:first-child { text-align: left; white-space: nowrap }
summary { cursor: pointer }
summary, li { overflow-wrap: anywhere }
</style>"""
_KEY = (
    f"{UNITS} A filter has converged once its error stays within {CONVERGED_POINTS:g} points for "
    f"{CONVERGED_FOR_S:g} s. <i>In band</i> is the share of errors within two reported deviations. "
    "A step is one cell's, and <i>skipped</i> counts singular updates. "
    "Filters that agree hide each other in the plots."
)


def as_html(comparison: Comparison) -> bytes:
    """An overview, then for each fault its table and a plot of each log."""
    title = f"Filters compared on {escape(comparison.cell)}"
    parts = [_HEAD, f"<title>{title}</title>", f"<h1>{title}</h1>", "<ul>"]
    for log, origin in comparison.references.items():
        parts.append(f"<li>{escape(log)}: judged by {escape(origin)}</li>")
    parts += ["</ul>", f"<p>{_KEY} Seed: {comparison.seed}.</p>"]
    parts.append(_image(plots.overview(comparison), "RMSE by fault and filter"))
    for fault in tqdm(comparison.faults, "Drawing", leave=False, unit="fault", disable=None):
        parts += _section(comparison, fault)
    return "\n".join([*parts, "</html>\n"]).encode()


def _section(comparison: Comparison, fault: str) -> Iterator[str]:
    yield f"<h2>{escape(fault)}</h2>"
    yield _table(summary_rows(comparison, fault))
    for index, log in enumerate(comparison.references):
        outcomes = {name: comparison.outcomes[fault, log, name] for name in comparison.filters}
        yield f"<details{' open' if index == 0 else ''}><summary>{escape(log)}</summary>"
        picture = plots.run_plot({name: outcome.trace for name, outcome in outcomes.items()})
        yield _image(picture, f"SOC and its error over {log}")
        if len(comparison.references) > 1:
            yield _table(score_rows({name: outcome.score for name, outcome in outcomes.items()}))
        yield "</details>"


def _table(rows: Rows) -> str:
    lines = []
    for index, row in enumerate(rows):
        tag = "td" if index else "th"
        lines.append("<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>")
    return "<table>\n" + "\n".join(lines) + "\n</table>"


def _image(png: bytes, description: str) -> str:
    data = base64.b64encode(png).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'
