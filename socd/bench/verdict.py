"""Judge a run."""

from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike, NDArray

# A band of two standard deviations leaves out this share of honest errors.
_OUTSIDE_SHARE = 0.05


@dataclass(frozen=True, kw_only=True)
class Limits:
    max_error: float
    settle_s: float
    deadline_s: float


@dataclass(frozen=True)
class Check:
    name: str
    passed: bool
    message: str


def judge_accuracy(
    time_s: ArrayLike,
    soc: ArrayLike,
    true_soc: ArrayLike,
    limits: Limits,
    soc_std: ArrayLike | None = None,
) -> Check:
    """The worst error once the settling time has passed."""
    times_s, all_errors = np.asarray(time_s), np.abs(np.subtract(soc, true_soc))
    judged = np.isfinite(all_errors) & (times_s >= times_s[:1] + limits.settle_s)
    error = all_errors[judged]
    if not len(error):
        return Check("accuracy", False, f"no estimate after --settle-s, {limits.settle_s:g} s")
    passed = bool(error.max() <= limits.max_error)
    message = (
        f"worst error {100 * error.max():.2f} points (limit {100 * limits.max_error:g}), "
        f"RMSE {100 * np.sqrt(np.mean(error**2)):.2f}, after the first {limits.settle_s:g} s"
    )
    if not passed and soc_std is not None:
        missed = error > limits.max_error
        message += _explain_miss(error[missed], 2 * np.asarray(soc_std)[judged][missed])
    return Check("accuracy", passed, message)


def _explain_miss(error: NDArray[np.float64], band: NDArray[np.float64]) -> str:
    """Whether the daemon knew that it could not meet the limit."""
    if (outside := np.mean(error > band)) > _OUTSIDE_SHARE:
        return f". In {outside:.0%} of the misses the truth lay outside the daemon's own band"
    return (
        ". The daemon does not claim to be closer: its band held the truth, and was "
        f"+/- {100 * band[error.argmax()]:.1f} points at the worst error. "
        "The voltage has not told it more, as on the flat part of a LiFePO4 curve: give "
        "--initial-soc with --initial-soc-std, start nearer full or empty, or raise --max-error"
    )


def judge_deadline(latency_s: ArrayLike, limits: Limits) -> Check:
    """Every sample after the first that was answered must be answered in time."""
    all_s = np.asarray(latency_s)
    answered = np.flatnonzero(np.isfinite(all_s))
    if len(answered) < 2:
        return Check("deadline", False, f"{len(answered)} of {len(all_s)} samples were answered")
    timed_s = all_s[answered[0] + 1 :]
    late, missing = np.sum(timed_s > limits.deadline_s), np.sum(np.isnan(timed_s))
    return Check(
        "deadline",
        bool(late + missing == 0),
        f"{late} late and {missing} missing of {len(timed_s)} estimates; "
        f"median {1000 * np.nanmedian(timed_s):.1f} ms, worst {1000 * np.nanmax(timed_s):.1f} ms "
        f"(limit {1000 * limits.deadline_s:g})",
    )


def junit_xml(checks: list[Check], duration_s: float) -> bytes:
    root = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(
        root,
        "testsuite",
        name="socd bench",
        tests=str(len(checks)),
        failures=str(sum(not check.passed for check in checks)),
        errors="0",
        time=f"{duration_s:.3f}",
    )
    for check in checks:
        case = ElementTree.SubElement(suite, "testcase", classname="socd.bench", name=check.name)
        # XML cannot hold control characters, which the daemon's output might.
        message = "".join(c if c.isprintable() else " " for c in check.message)
        if not check.passed:
            ElementTree.SubElement(case, "failure", message=message)
        ElementTree.SubElement(case, "system-out").text = message
    ElementTree.indent(root)
    document: bytes = ElementTree.tostring(root, "utf-8", xml_declaration=True)
    return document + b"\n"
