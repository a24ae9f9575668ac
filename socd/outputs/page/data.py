"""What the status page polls. Its layout is private to the page."""

from collections.abc import Iterator, Mapping
from typing import Any

from socd.outputs import health
from socd.outputs.messages import cells_message, state_message, to_json
from socd.outputs.page.history import History
from socd.outputs.status import STEP_BUCKETS_S, PackStatus, StatusBoard


def render(board: StatusBoard, histories: Mapping[str, History], now_s: float) -> Iterator[bytes]:
    """A JSON list of packs, a piece for each, so that the caller can pause between."""
    yield b"["
    for index, status in enumerate(board.packs()):
        pack = _pack(status, board.broker_problems.get(status.name), now_s)
        pack["history"] = [
            (round(at_s - now_s, 1), soc, std) for at_s, soc, std in histories[status.name].points
        ]
        yield (b"," if index else b"") + to_json(pack)
    yield b"]"


def _pack(status: PackStatus, broker_problem: str | None, now_s: float) -> dict[str, Any]:
    estimate = status.fresh_estimate(now_s)
    return {
        "name": status.name,
        "state": estimate and state_message(status, estimate, now_s),
        "cells": estimate and cells_message(status, estimate),
        "faults": health.faults(status, now_s),
        "warnings": health.warnings(status, broker_problem, now_s),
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
