"""What the status page polls. Its layout is private to the page."""

from collections.abc import Callable, Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from socd.outputs import health
from socd.outputs.messages import cells_message, state_message, to_json
from socd.outputs.page.history import Point
from socd.outputs.status import STEP_BUCKETS_S, PackStatus, StatusBoard

View = Callable[[StatusBoard, PackStatus, float], dict[str, Any]]


def render(board: StatusBoard, view: View, now_s: float) -> Iterator[bytes]:
    """A JSON list of packs, a piece for each, so that the caller can pause between."""
    yield b"["
    for index, status in enumerate(board.packs()):
        yield (b"," if index else b"") + to_json(view(board, status, now_s))
    yield b"]"


def present(board: StatusBoard, status: PackStatus, now_s: float) -> dict[str, Any]:
    """What changes with each sample."""
    estimate = status.fresh_estimate(now_s)
    return {
        "name": status.name,
        "members": status.members,
        "state": estimate and state_message(board, status, estimate, now_s),
        "cells": estimate and cells_message(status, estimate),
        **health.report(board, status, now_s),
        "sources": [
            {
                "name": source.name,
                "connected": source.connected,
                "fresh": source.is_fresh(now_s),
                "age_s": None if (at_s := source.last_sample_at_s) is None else now_s - at_s,
                "samples": source.samples,
                "rejected": dict(source.rejected),
            }
            for source in status.sources
        ],
        "rejected": dict(status.rejected),
        "steps": {
            "bounds_s": STEP_BUCKETS_S,
            "counts": status.step_times.counts,
            "total_s": status.step_times.total_s,
            "missed": status.missed_deadlines,
        },
    }


def past(_board: StatusBoard, status: PackStatus, now_s: float) -> dict[str, Any]:
    """What changes slowly. Times are counted from now."""
    rows = np.array(status.history.points()).reshape(-1, len(Point._fields))
    rows[:, 0] -= status.history.now_s + now_s - status.estimated_at_s
    curve = asdict(status.curve) if status.curve else {}
    return {
        "name": status.name,
        "history": dict(zip(Point._fields, rows.T.round(4).tolist(), strict=True)),
        "curve": {key: values.round(4).tolist() for key, values in curve.items()},
    }
