"""Reading a state of format 2. It holds all that format 3 does, mostly under other names."""

import numpy as np

from socd.pack.snapshot import Snapshot, Stored

# Beginnings of names; the first that fits counts.
_RENAMED = {
    "hypothesis.loose": "hypotheses.generic",
    "hypothesis.origin": "hypotheses.first_charge",
    "hypothesis.moved": "hypotheses.rival_share",
    "hypothesis.": "hypotheses.",
    "cell.filter.": "cells.",
    "cell.channel.heard": "cells.channel.reported",
    "cell.": "cells.",
    "paper.filter.": "cells.",
    "paper.channel.heard": "cells.channel.reported",
    "paper.": "cells.",
    "pack.begun": "pack.started",
    "pack.outage_s": "pack.downtime_s",
    "pack.counted_s": "pack.screen.cells_counted_s",
    "pack.count": "pack.screen.cell_count",
    "pack.sign_score": "pack.screen.sign_vote",
    "pack.drive.load.current_c": "pack.screen.current_c",
    **{f"pack.{name}": f"pack.screen.{name}" for name in ("time_s", "peak_c", "temperature_c")},
    "pack.bank.heard": "pack.mixture.anchored",
    "pack.bank.top_v": "pack.mixture.charged_to_v",
    "pack.bank.unfilled_s": "pack.mixture.unfilled_s",
    "pack.bank.travel": "pack.mixture.coverage.throughput",
    "pack.bank.stale": "pack.mixture.coverage.repeated",
    "pack.bank.closed": "pack.mixture.coverage.collapsed",
    "pack.bank.": "pack.mixture.coverage.",
    "pack.drive.load.": "pack.load.",
    "pack.drive.": "pack.load.",
    "pack.gaps": "pack.gaps.seen",
    "pack.used_gaps": "pack.gaps.used",
    "pack.last_gap_worth": "pack.gaps.last_worth",
    "pack.usual_c": "pack.gaps.usual_c",
    "pack.bms_lag": "pack.bms.lag",
}


def from_format_2(snapshot: Stored) -> Stored:
    """The same in format 3, if it is of format 2."""
    if "pack.bank.count" not in snapshot:
        return snapshot
    renamed: Snapshot = {}
    for key, values in snapshot.items():
        old = next((old for old in _RENAMED if key.startswith(old)), "")
        renamed[_RENAMED.get(old, "") + key.removeprefix(old)] = values
    if np.ndim(root := renamed.get("cells.root", np.empty(0))) == 3:
        renamed["cells.root"] = root[:, *np.triu_indices(min(root.shape[1:]))]
    # It told gaps with and without a current on both sides apart.
    if {"pack.gaps.seen", "pack.gaps.used"} <= renamed.keys():
        seen, used = (renamed[f"pack.gaps.{name}"].sum(axis=-1) for name in ("seen", "used"))
        renamed["pack.gaps.seen"], renamed["pack.gaps.used"] = np.maximum(seen, used), used
    return renamed
