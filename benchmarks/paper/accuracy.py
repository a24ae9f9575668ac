"""The filters side by side: Tables 3, 4 and 6 to 8, Figure 10, and what the paper leaves out."""

from itertools import pairwise
from statistics import fmean

from benchmarks.paper import published
from benchmarks.paper.lab import DRIVES, LITERAL, LOW_BY, SETTINGS, Lab, with_kernel
from benchmarks.paper.page import Claim, Section, table
from benchmarks.paper.tuning import OWN_R, Entry, tune_all
from socd.calibration.evaluate.faults import DEFAULT_MIX, parse_fault
from socd.calibration.evaluate.score import Score, combine
from socd.calibration.evaluate.trial import Trial
from socd.engine.catalogue import DEFAULT_FILTER, FILTERS

PRINTED = "gmmee-printed"
ROBUST = published.FILTERS[3:]
# A lead of less than this share is taken for a tie.
MARGIN = 0.05

Tables = dict[int, dict[str, Entry]]
Figures = dict[int, dict[str, float]]


def beats(ours: float, other: float) -> bool:
    return ours < (1 - MARGIN) * other


def _is_ranked(rmse: dict[str, float]) -> bool:
    """Whether each of the paper's steps from SRCKF to GMMEE helps."""
    return all(beats(rmse[new], rmse[old]) for old, new in pairwise(published.FILTERS[2:]))


def _both_starts(
    lab: Lab, entries: dict[str, Entry], log: str, noise: str
) -> list[dict[str, Score]]:
    trials = (lab.trial(lab.scoring[log], noise, low_by) for low_by in (0.0, LOW_BY))
    return [
        dict(zip(entries, lab.scores([(*entry, trial) for entry in entries.values()]), strict=True))
        for trial in trials
    ]


def filters(lab: Lab, tuned: Tables) -> Section:
    parts, true, low, skipped = [], {}, {}, []
    for number, (title, log, noise) in SETTINGS.items():
        profile = lab.profile(log)
        entries = {"counting": (profile, "counting"), **tuned[number]}
        for name in (DEFAULT_FILTER, PRINTED):
            theirs = with_kernel(profile, published.KERNELS[number], f"paper-{name}")
            entries[f"{name}, the paper's kernels"] = theirs, f"paper-{name}"
        entries["socd's default"] = profile, DEFAULT_FILTER
        right, wrong = _both_starts(lab, entries, log, noise)
        true[number], low[number] = (
            {label: score.rmse_points for label, score in scores.items()}
            for scores in (right, wrong)
        )
        skips = right[f"{PRINTED}, the paper's kernels"].skipped_updates
        skipped.append(skips / len(lab.scoring[log]))
        rows = [
            [
                *(label, published.MAE[number].get(label), published.RMSE[number].get(label)),
                *(right[label].mae_points, true[number][label], low[number][label]),
            ]
            for label in entries
        ]
        heads = ("Filter", "Paper: MAE", "RMSE", "Here: MAE", "RMSE", "RMSE from 30 points low")
        parts.append(f"### Table {number}: {title}\n\n{table(heads, rows)}")
    printed = Claim(
        "The printed update runs with the printed kernels",
        max(skipped) < 0.5,
        f"{min(skipped):.0%} to {max(skipped):.0%} of its updates are singular",
    )
    return Section("\n\n".join(parts), [printed, *_filter_claims(true, low)])


def _filter_claims(true: Figures, low: Figures) -> list[Claim]:
    def span(figures: Figures, *labels: str) -> str:
        values = [row[label] for row in figures.values() for label in labels]
        return f"{min(values):.2f} to {max(values):.2f}"

    def tables(holds: list[bool]) -> tuple[bool, str]:
        return all(holds), f"in {sum(holds)} of {len(holds)} tables"

    rows, rivals = true.values(), published.FILTERS[:-1]
    helps, in_how_many = tables([all(beats(r[n], r["srckf"]) for n in ROBUST) for r in rows])
    return [
        Claim(
            "Tuned GMMEE-SRCKF stays under 0.5 points",
            all(row[DEFAULT_FILTER] < 0.5 for row in rows),
            f"{span(true, DEFAULT_FILTER)}; charge counting {span(true, 'counting')}",
        ),
        Claim(
            "Tuned robust filters beat the plain ones",
            helps,
            f"{in_how_many}; but SRCKF with its R tuned scores {span(true, OWN_R)}",
        ),
        Claim(
            "They still correct a wrong start as well as the plain ones",
            not any(beats(row["srckf"], row[name]) for row in low.values() for name in ROBUST),
            f"from 30 points low they score {span(low, *ROBUST)}, and SRCKF {span(low, 'srckf')}",
        ),
        Claim(
            "GMMEE-SRCKF beats the other seven",
            *tables([beats(row[DEFAULT_FILTER], min(row[n] for n in rivals)) for row in rows]),
        ),
        Claim(
            "Each step from SRCKF through MCC, MEE, GMEE and MMEE to GMMEE helps",
            *tables([_is_ranked(row) for row in rows]),
        ),
    ]


def variations(lab: Lab, _: Tables) -> Section:
    """Table 4 again, in case the ranking needs another fitness, another R or real outliers."""
    log, noise, literal = SETTINGS[4].log, SETTINGS[4].noise, lab.reading(*LITERAL)
    columns, ranked = {}, []
    for title, its_lab, its_noise, tuned_from in (
        ("Tuned on both starts", lab, noise, (0.0, LOW_BY)),
        ("Read literally", literal, noise, (0.0,)),
        ("Literally, with spikes, on both starts", literal, f"spikes+{noise}", (0.0, LOW_BY)),
    ):
        trials = [its_lab.trial(lab.stand_ins[log], its_noise, low_by) for low_by in tuned_from]
        entries = tune_all(its_lab, its_lab.nmc, trials)
        starts = _both_starts(its_lab, entries, log, its_noise)
        pairs = {label: [scores[label].rmse_points for scores in starts] for label in entries}
        columns[title] = {label: "{:.2f}; {:.2f}".format(*pair) for label, pair in pairs.items()}
        ranked.append(_is_ranked({k: fmean(pair[: len(tuned_from)]) for k, pair in pairs.items()}))
    rows = [(label, *(column[label] for column in columns.values())) for label in entries]
    evidence = f"in {sum(ranked)} of {len(ranked)} variations"
    claim = Claim("That ranking appears under another fitness, R or noise", all(ranked), evidence)
    return Section(table(("Filter", *columns), rows), [claim])


def starts(lab: Lab, tuned: Tables) -> Section:
    entries = {
        "counting": (lab.nmc, "counting"),
        "SRCKF": tuned[3]["srckf"],
        "Tuned GMMEE-SRCKF": tuned[3][DEFAULT_FILTER],
        "socd's default": (lab.nmc, DEFAULT_FILTER),
    }
    rows, robust = [], []
    for told in (90, 80, 70):
        trial = lab.trial(lab.scoring["UDDS 25"], "uniform-mix", (100 - told) / 100)
        scores = lab.scores([(*entry, trial) for entry in entries.values()])
        rows.append([f"{told} %", *(f"{s.rmse_points:.2f} ({_seconds(s)})" for s in scores)])
        robust.append(scores[2])
    slowest = combine(robust)
    claim = Claim(
        "Tuned GMMEE-SRCKF converges from starts at 90, 80 and 70 %",
        slowest.convergence_s is not None,
        f"the slowest: {_seconds(slowest)}",
    )
    return Section(table(("Start", *entries), rows), [claim])


def _seconds(score: Score) -> str:
    return "never" if score.convergence_s is None else f"{score.convergence_s:.0f} s"


def faults(lab: Lab, tuned: Tables) -> Section:
    """Not in the paper: the faults that tell the filters apart."""
    entries = {name: (lab.nmc, name) for name in FILTERS if name != PRINTED}
    entries |= {entry[1]: entry for entry in (tuned[4]["srckf"], tuned[4][DEFAULT_FILTER])}
    rows = []
    for fault in ("spikes", *DEFAULT_MIX):
        trials = [Trial(lab.scoring[log], parse_fault(fault), n) for n, log in enumerate(DRIVES)]
        errors = [lab.rmse([(*entry, trial) for trial in trials]) for entry in entries.values()]
        rows.append([fault, *(f"{fmean(values):.2f}" for values in errors)])
    return Section(table(("Fault", *entries), rows))
