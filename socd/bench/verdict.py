"""Judge a run."""

from dataclasses import dataclass
from xml.etree import ElementTree

import numpy as np
from numpy.typing import ArrayLike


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


def judge_accuracy(time_s: ArrayLike, soc: ArrayLike, true_soc: ArrayLike, limits: Limits) -> Check:
    """The worst error once the settling time has passed."""
    times_s, error = np.asarray(time_s), np.abs(np.subtract(soc, true_soc))
    error = error[np.isfinite(error) & (times_s >= times_s[:1] + limits.settle_s)]
    if not len(error):
        return Check("accuracy", False, f"no estimate after --settle-s, {limits.settle_s:g} s")
    return Check(
        "accuracy",
        bool(error.max() <= limits.max_error),
        f"worst error {100 * error.max():.2f} points (limit {100 * limits.max_error:g}), "
        f"RMSE {100 * np.sqrt(np.mean(error**2)):.2f}, after the first {limits.settle_s:g} s",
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
