"""The cases of the three scoring scripts that lie beside the measured logs, run in this process.

The scripts make each case's log and score it. Only their call of `socd estimate` is replaced.
"""

import sys
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from functools import cache, partial
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchmarks.ablation.case import OUT_OF_BAND, Case, Figures, estimator
from socd.jit.records import Floats
from socd_drivers.logs.gaps import longest_gap_s

Log = dict[str, Floats]
FIELD_SAMPLE = ("eve-shunt-60s", "eve-outages", "hg2", "leaf")
SCORECARD_SAMPLE = (
    *("nmc mid-drive US06@40", "nmc all-faults US06@25", "nmc slow-bms UDDS@25"),
    *("nmc faded US06@-10", "nmc false-restore US06@25", "lfp mid-drive DYN@25"),
    *("lfp all-faults UDDS@25", "lfp known-start DYN@45", "aged known-start DYN@25"),
)
WORN_SAMPLE = ("labels-leaf", "some of the population")
# Of the worn population, the sample has one cell in so many.
POPULATION_STRIDE = 6


def _estimate(log: Log, cell: str, digits: int = 4, **options: Any) -> Log:
    """The readings are rounded as in the file that the script would write."""
    log = {name: column.round(digits) for name, column in log.items()}
    cells = [log[name] for name in log if name.startswith("cell_")]
    if options.get("series", 1) == 1:
        options["series"] = len(cells) or 1
    pack = estimator(cell, **options)
    pack.max_gap_s = longest_gap_s(np.median(np.diff(log["time_s"])))
    volts = np.column_stack(cells) if cells else np.empty((len(log["time_s"]), 0))
    readings = (log.get(name, np.nan) for name in ("temperature_c", "voltage_v"))
    return pack.run(log["time_s"], log["current_a"], volts, *readings)


def field_cases(data: Path) -> Iterator[Case]:
    field = import_module("field")

    @cache
    def logs(name: str) -> list[Log]:
        case = field.CASES[name]
        return field.variants(field.load(data / "lives" / f"{case.life}.csv.gz"), case)

    def score(name: str, case: Any) -> Figures:
        options = {"capacity_ah": case.rated_ah, "series": case.series}
        scores = [
            field.score(log, _estimate(log, case.cell, **options), case) for log in logs(name)
        ]
        whole, late, _, covered, std, _ = np.mean(scores, axis=0)
        worst = np.max(scores, axis=0)[2]
        figures = {"RMSE": whole, "late RMSE": late, "worst": worst, "deviation": std}
        return figures | {OUT_OF_BAND: 100 - 100 * covered}

    for name, case in field.CASES.items():
        yield Case("field", name, partial(score, name, case), name in FIELD_SAMPLE)
        scaled = replace(case, cell=field.SCALED[case.cell])
        yield Case("field", f"{name} scaled", partial(score, name, scaled), False)


def scorecard_cases(data: Path) -> Iterator[Case]:
    scorecard = import_module("scorecard")
    load = cache(scorecard.load)

    def estimate(cell: str, rows: Floats, scenario: Any) -> Floats:
        log = dict(zip(("time_s", "current_a", "cell_1", "temperature_c"), rows.T, strict=False))
        found = _estimate(log, cell, 5, initial_soc=scenario.soc, initial_soc_std=scenario.std)
        return np.column_stack([found["soc"], found["soc_std"]])

    def score(suite: Any, scenario: str, pattern: str, degrees: float | None) -> Figures:
        rows = load(next(data.glob(pattern)), degrees, suite.capacity_ah)
        rmse, _, covered, std = scorecard.score(
            suite.cell, suite, rows, scorecard.SCENARIOS[scenario], 0
        )
        return {"RMSE": rmse, "deviation": std, OUT_OF_BAND: 100 - 100 * covered}

    scorecard.estimate = estimate
    for kind, suite in scorecard.SUITES.items():
        for scenario in suite.bars:
            for log, where in suite.logs.items():
                name = f"{kind} {scenario} {log}"
                yield Case(
                    "scorecard",
                    name,
                    partial(score, suite, scenario, *where),
                    name in SCORECARD_SAMPLE,
                )


def worn_rig(data: Path) -> tuple[Any, SimpleNamespace]:
    """The script, and what its checks take: its logs, and an estimator."""
    sys.path.append(str(data.resolve().parent))
    worn = import_module("worn")
    # Its threads would not see the variant's settings.
    worn.ThreadPoolExecutor = lambda _: nullcontext(SimpleNamespace(map=map))

    def estimate(log: Log, cell: str, rated_ah: float) -> np.recarray:
        found = _estimate(log, cell, capacity_ah=rated_ah)
        return np.rec.fromarrays(list(found.values()), names=list(found))

    log = cache(worn.Rig([], [data / "worn", data / "lives"]).log)
    return worn, SimpleNamespace(log=log, estimate=estimate)


def some_cells(worn: Any, rig: SimpleNamespace, chosen: slice) -> SimpleNamespace:
    """The rig with only these of the population, which is ordered by capacity."""
    log = rig.log("a123")
    some = worn.part(log, np.isin(log["true_ah"], np.unique(log["true_ah"])[chosen]))
    return SimpleNamespace(log=lambda _: some, estimate=rig.estimate)


def worn_cases(data: Path) -> Iterator[Case]:
    worn, whole = worn_rig(data)

    def score(check: Any, rig: SimpleNamespace) -> Figures:
        return {what: value for what, value, _ in check(rig)}

    checks = {name: (check, whole) for name, check in worn.CHECKS.items() if "usable" not in name}
    some = some_cells(worn, whole, slice(None, None, POPULATION_STRIDE))
    checks["some of the population"] = worn.population, some
    for name, parts in checks.items():
        yield Case("worn", name, partial(score, *parts), name in WORN_SAMPLE)


def measured_cases(data: Path) -> list[Case]:
    sys.path.append(str(data.resolve().parent))
    return [*field_cases(data), *scorecard_cases(data), *worn_cases(data)]
