"""The cell model and the filters: Tables 2 to 4 and 6 to 8, and Figure 10."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from benchmarks.paper import published
from benchmarks.paper.lab import AGED, DRIVES, LOUD, QUIET, Lab, with_kernel
from benchmarks.paper.page import Claim, Section, table
from socd.calibration.evaluate.faults import DEFAULT_MIX
from socd.calibration.evaluate.score import Score, combine
from socd.filters.catalogue import DEFAULT_FILTER, FILTERS
from socd.model.response import terminal_voltage

PRINTED = "gmmee-printed"
# A lead of less than this share is taken for a tie.
MARGIN = 0.05


class Setting(NamedTuple):
    title: str
    log: str
    noise: str


SETTINGS = {
    3: Setting("UDDS at 25 °C, uniform mixture", "UDDS 25", "uniform-mix"),
    4: Setting("UDDS at 25 °C, Laplace mixture", "UDDS 25", "laplace-mix"),
    6: Setting("UDDS at -10 °C, Laplace mixture", "UDDS -10", "laplace-mix"),
    7: Setting("UDDS at 40 °C, Laplace mixture", "UDDS 40", "laplace-mix"),
    8: Setting("the aged cell, uniform mixture", "aged", "uniform-mix"),
}


def beats(ours: float, other: float) -> bool:
    return ours < (1 - MARGIN) * other


def voltage(lab: Lab) -> Section:
    rows, wins = [], []
    for log, theirs in published.VOLTAGE_MV.items():
        case, profile = lab.scoring[log], lab.profile(log)
        known = np.isfinite(case.true_soc)
        soc = np.interp(case.time_s, case.time_s[known], case.true_soc[known])
        model_v = terminal_voltage(profile, case.time_s, case.current_a, soc, case.temperature_c)
        error_mv = 1000 * np.abs(model_v - case.cell_voltages_v[:, 0])[known]
        ours = (error_mv.max(), error_mv.mean(), np.sqrt(np.mean(error_mv**2)))
        rows.append([log, *(f"{value:.1f}" for value in (*theirs, *ours))])
        wins += [ours[2] <= theirs[2]] if log in DRIVES else []
    heads = ("Log", "Paper: worst", "MAE", "RMSE", "Here: worst", "MAE", "RMSE")
    evidence = f"as good or better at {sum(wins)} of {len(wins)} temperatures"
    claim = Claim("The model is within 17 to 40 mV on UDDS", all(wins), evidence)
    return Section(table(heads, rows), [claim])


def filters(lab: Lab) -> Section:
    parts, quiet, skipped = [], {}, []
    for number, (title, log, noise) in SETTINGS.items():
        profile = lab.profile(log)
        entries = {name: (profile, name) for name in FILTERS}
        own_kernels = f"{PRINTED}, the paper's kernels"
        entries[own_kernels] = (with_kernel(profile, published.KERNELS[number], PRINTED), PRINTED)
        soft, loud = (
            lab.scores([(*e, lab.trial(log, f"true-start+{noise}={mv}")) for e in entries.values()])
            for mv in (QUIET, LOUD)
        )
        quiet[number] = dict(zip(entries, (score.rmse_points for score in soft), strict=True))
        skipped.append(soft[-1].skipped_updates / len(lab.scoring[log]))
        rows = [
            [
                *(name, published.MAE[number].get(name), published.RMSE[number].get(name)),
                *(a.mae_points, a.mse_points2, a.rmse_points, b.rmse_points),
            ]
            for name, a, b in zip(entries, soft, loud, strict=True)
        ]
        heads = ("Filter", "Paper: MAE", "RMSE", "Here: MAE", "MSE", "RMSE", f"RMSE at {LOUD} mV")
        parts.append(f"### Table {number}: {title}\n\n{table(heads, rows)}")
    return Section("\n\n".join(parts), _filter_claims(quiet, skipped))


def _filter_claims(rmse: dict[int, dict[str, float]], skipped: list[float]) -> list[Claim]:
    def span(name: str) -> str:
        values = [row[name] for number, row in rmse.items() if SETTINGS[number].log in DRIVES]
        return f"{min(values):.2f} to {max(values):.2f}"

    rivals = [name for name in published.FILTERS if name != DEFAULT_FILTER]
    ours = {number: row[DEFAULT_FILTER] for number, row in rmse.items()}
    aged = ours.pop(8)
    wins = sum(beats(row[DEFAULT_FILTER], min(row[n] for n in rivals)) for row in rmse.values())
    ranked = sum(
        all(beats(row[better], row[worse]) for worse, better in pairwise(published.FILTERS[2:]))
        for row in rmse.values()
    )
    return [
        Claim(
            "GMMEE-SRCKF stays under 0.5 points on UDDS",
            max(ours.values()) < 0.5,
            f"{span(DEFAULT_FILTER)}; charge counting {span('counting')}",
        ),
        Claim(
            "And on an aged cell",
            aged < 0.5,
            f"{aged:.2f}, not told that it holds {AGED.true_capacity_ah} Ah; "
            f"charge counting {rmse[8]['counting']:.2f}",
        ),
        Claim(
            "It beats the other seven filters",
            wins == len(rmse),
            f"in {wins} of {len(rmse)} tables; SRCKF scores {span('srckf')} on UDDS",
        ),
        Claim(
            "Each step from SRCKF through MCC, MEE, GMEE and MMEE to GMMEE helps",
            ranked == len(rmse),
            f"in {ranked} of {len(rmse)} tables",
        ),
        Claim(
            "The printed update runs with the printed kernels",
            max(skipped) < 0.5,
            f"{min(skipped):.0%} to {max(skipped):.0%} of samples give a singular update",
        ),
    ]


def starts(lab: Lab) -> Section:
    rows, settled = [], []
    for told in (90, 80, 70):
        # The paper's initial variance of 0.01 is the deviation that true-start gives.
        trial = lab.trial("UDDS 25", f"wrong-start={(100 - told) / 100}+true-start+uniform-mix")
        counted, plain, ours = lab.scores(
            [(lab.nmc, name, trial) for name in ("counting", "srckf", DEFAULT_FILTER)]
        )
        errors = (f"{score.rmse_points:.3f}" for score in (counted, plain, ours))
        rows.append([f"{told} %", *errors, _seconds(ours)])
        settled.append(ours)
    heads = ("Start", "counting", "srckf", DEFAULT_FILTER, "Converged after (s)")
    slowest = combine(settled)
    claim = Claim(
        "It converges from starts at 90, 80 and 70 %",
        slowest.convergence_s is not None,
        f"slowest, in seconds: {_seconds(slowest)}",
    )
    return Section(table(heads, rows), [claim])


def _seconds(score: Score) -> str:
    return "never" if score.convergence_s is None else f"{score.convergence_s:.1f}"


def faults(lab: Lab) -> Section:
    """Not in the paper: the faults that tell the filters apart."""
    names, rows = [name for name in FILTERS if name != PRINTED], []
    for fault in ("spikes", *DEFAULT_MIX):
        trials = [lab.trial(log, fault, seed) for seed, log in enumerate(DRIVES)]
        errors = [lab.rmse([(lab.nmc, name, trial) for trial in trials]) for name in names]
        rows.append([fault, *(f"{np.mean(values):.2f}" for values in errors)])
    return Section(table(("Fault", *names), rows))
