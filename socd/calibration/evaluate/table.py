"""Scores as rows of text."""

from collections.abc import Mapping, Sequence

from socd.calibration.evaluate.comparison import Comparison
from socd.calibration.evaluate.score import Score

Rows = Sequence[Sequence[str]]

HEADS = ("MAE", "MSE", "RMSE", "worst", "converged (s)", "in band", "step (us)", "skipped")
UNITS = "Errors are in percentage points of SOC."


def score_rows(scores: Mapping[str, Score]) -> Rows:
    """A header, and a row for each filter."""
    rows = [["filter", *HEADS]]
    for name, score in scores.items():
        errors = (score.mae_points, score.mse_points2, score.rmse_points, score.worst_points)
        converged = "never" if score.convergence_s is None else f"{score.convergence_s:.1f}"
        others = (f"{score.coverage:.0%}", f"{score.step_us:.2f}", str(score.skipped_updates))
        rows.append([name, *(f"{error:.3f}" for error in errors), converged, *others])
    return rows


def summary_rows(comparison: Comparison, fault: str) -> Rows:
    """The filters under one fault, over all logs."""
    return score_rows({name: comparison.summary(fault, name) for name in comparison.filters})


def aligned(rows: Rows) -> str:
    """Names to the left and figures to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows
    )


def as_text(comparison: Comparison) -> str:
    """The references, then a table for each fault."""
    references = (f"{log}: judged by {origin}" for log, origin in comparison.references.items())
    tables = (f"{fault}\n{aligned(summary_rows(comparison, fault))}" for fault in comparison.faults)
    return "\n\n".join(["\n".join([*references, UNITS]), *tables])
