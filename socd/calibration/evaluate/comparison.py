"""Every filter on every log under every fault."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import product

import msgspec
from tqdm import tqdm

from socd.calibration.evaluate.cases import Case
from socd.calibration.evaluate.faults import Fault
from socd.calibration.evaluate.score import Score, combine
from socd.calibration.evaluate.trial import Outcome, Trial, run_trial
from socd.model.profile import CellProfile

FORMAT = 1
BASELINE = "counting"


@dataclass(frozen=True)
class Comparison:
    """`outcomes` is keyed by the names of fault, log and filter."""

    cell: str
    seed: int
    faults: list[str]
    # By log, where its reference SOC came from.
    references: dict[str, str]
    filters: list[str]
    outcomes: dict[tuple[str, str, str], Outcome]

    def summary(self, fault: str, name: str) -> Score:
        """One filter under one fault, over all logs."""
        return combine([self.outcomes[fault, log, name].score for log in self.references])

    def to_json(self) -> bytes:
        """Every score, and the summaries."""
        fields = msgspec.structs.asdict
        document = {
            "format": FORMAT,
            "cell": self.cell,
            "seed": self.seed,
            "references": self.references,
            "summary": [
                {"fault": fault, "filter": name, **fields(self.summary(fault, name))}
                for fault, name in product(self.faults, self.filters)
            ],
            "results": [
                {"fault": fault, "log": log, "filter": name, **fields(outcome.score)}
                for (fault, log, name), outcome in self.outcomes.items()
            ],
        }
        return msgspec.json.format(msgspec.json.encode(document)) + b"\n"


def compare(
    profile: CellProfile,
    filters: Sequence[str],
    cases: Sequence[Case],
    faults: Sequence[Fault],
    executor: Executor,
    seed: int = 0,
) -> Comparison:
    """Charge counting is always among the filters: from a true start it is hard to beat."""
    names = list(dict.fromkeys([BASELINE, *filters]))
    trials = [Trial(case, fault, seed + n) for fault in faults for n, case in enumerate(cases)]
    runs = list(product(trials, names))
    done = executor.map(
        partial(run_trial, profile), [name for _, name in runs], [trial for trial, _ in runs]
    )
    progress = tqdm(done, "Evaluating", len(runs), leave=False, unit="run", disable=None)
    return Comparison(
        cell=profile.name,
        seed=seed,
        faults=list(dict.fromkeys(fault.name for fault in faults)),
        references={case.name: case.reference for case in cases},
        filters=names,
        outcomes={
            (trial.fault.name, trial.case.name, name): outcome
            for (trial, name), outcome in zip(runs, progress, strict=True)
        },
    )
