"""Switch each rule off, halve and double each setting: python -m benchmarks.ablation --data FOLDER.

A row gives the mean change of each suite's errors in percent, how many figures got clearly worse
and clearly better, and the one that suffered most. Give names to run only those settings.
"""

import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np

from benchmarks.ablation.bad_readings import bad_reading_cases
from benchmarks.ablation.case import OUT_OF_BAND, Case
from benchmarks.ablation.measured import measured_cases
from benchmarks.ablation.seasons import season_cases
from benchmarks.ablation.variants import Variant, all_variants
from socd.calibration.evaluate.workers import usable_cores

SUITES = ("field", "scorecard", "worn", "readings", "seasons")
# A change is clear beyond this share of the figure, and so many points or percent of the time.
CLEAR_SHARE, CLEAR_POINTS, CLEAR_PERCENT = 0.05, 0.05, 3.0

# By suite, case and figure.
Scores = dict[tuple[str, str, str], float]
# The workers are forked, and so find the cases with their logs already read.
_cases: list[Case] = []


def scores() -> Scores:
    return {(c.suite, c.name, figure): value for c in _cases for figure, value in c.score().items()}


def _scores_under(variant: Variant) -> Scores:
    with variant.in_force():
        return scores()


def _clear_change(key: tuple[str, str, str], before: float) -> float:
    return max(CLEAR_SHARE * abs(before), CLEAR_PERCENT if OUT_OF_BAND in key[2] else CLEAR_POINTS)


def row(variant: Variant, before: Scores, after: Scores) -> tuple[str, int]:
    """With the number of figures that got clearly worse. A NaN is worse than any number."""
    change = {key: np.nan_to_num(after[key] - before[key], nan=math.inf) for key in before}
    steps = {key: change[key] / _clear_change(key, before[key]) for key in before}
    worse, better = (sum(sign * step > 1 for step in steps.values()) for sign in (1, -1))
    text = f"{variant.setting:36}{variant.change:7}"
    for suite in SUITES:
        own = [step for key, step in steps.items() if key[0] == suite and OUT_OF_BAND not in key[2]]
        text += f"{100 * CLEAR_SHARE * np.mean(own or 0):+10.1f}"
    text += f"{worse:7}{better:7}"
    if worse:
        key = max(steps, key=steps.__getitem__)
        text += f"  {key[1]}, {key[2]}: {before[key]:.2f} to {after[key]:.2f}"
    return text, worse


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--data", required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--full", is_flag=True, help="Every case, not the fixed sample. Ten times as slow.")
@click.option("--off", "only_off", is_flag=True, help="Only switch rules off.")
def main(names: tuple[str, ...], data: Path, full: bool, only_off: bool) -> None:
    variants = [v for v in all_variants() if v.setting in names or not names]
    if unknown := set(names) - {variant.setting for variant in variants}:
        raise click.UsageError(f"no setting {', '.join(sorted(unknown))}")
    variants = [variant for variant in variants if variant.change == "off" or not only_off]
    cases = [*measured_cases(data), *bad_reading_cases(), *season_cases()]
    _cases[:] = [case for case in cases if full or case.sampled]
    before, idle = scores(), []
    click.echo(f"{len(variants)} variants, on {len(before)} figures of {len(_cases)} cases")
    click.echo(f"{'':43}{''.join(f'{suite:>10}' for suite in SUITES)}  worse better")
    with ProcessPoolExecutor(usable_cores(), get_context("fork")) as pool:
        for variant, after in zip(variants, pool.map(_scores_under, variants), strict=True):
            text, worse = row(variant, before, after)
            click.echo(text)
            if variant.change == "off" and not worse:
                idle.append(variant.setting)
    click.echo(f"Rules that buy nothing on these cases: {' '.join(idle) or 'none'}")


if __name__ == "__main__":
    main()
