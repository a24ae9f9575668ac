"""`socd report`."""

from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import click
import msgspec
import numpy as np

from socd.cli.estimator_flags import Settings, estimator_flags
from socd.cli.history_flags import History, history_flags
from socd.cli.parameters import FILE
from socd_drivers.logs import LogReader
from socd_drivers.logs.progress import with_progress
from socd_drivers.logs.survey import typical
from socd_drivers.logs.writer import STANDARD_OUTPUT, check_outputs, open_output

# Beyond so many cells, several counts fit even a flat curve.
_MOST_COUNTED = 16


@click.command()
@estimator_flags
@click.option(
    "-o", "--output", type=FILE, default="report.html", show_default=True, help="The page to write."
)
@click.option("--json", "json_path", type=FILE, help="Also write the figures as JSON.")
@click.option(
    "--state-dir",
    type=click.Path(file_okay=False, path_type=Path),
    help="Save what was learned here, for `socd run` to start from.",
)
@click.option("--pack", default="battery", show_default=True, help="The pack's name in that state.")
@history_flags
def command(
    history: History,
    settings: Settings,
    output: Path,
    json_path: Path | None,
    state_dir: Path | None,
    pack: str,
) -> None:
    """Write a page on what a battery's history says about it."""
    # These bring in NumPy, which --help can do without.
    from socd.calibration import offline
    from socd.choice import learner
    from socd.daemon.state.seed import seed_state
    from socd.model.chemistries import rules_of
    from socd.model.profile import load_profile
    from socd.report.figures import gather
    from socd.report.findings import findings, unknowns
    from socd.report.page import render
    from socd.report.trace import Trace

    profile = load_profile(settings.cell)
    outputs = [output, json_path, settings.save_profile]
    check_outputs(outputs, [*history.inputs, Path(settings.cell)])
    with ExitStack() as stack:
        page = stack.enter_context(open_output(output))
        json_file = stack.enter_context(open_output(json_path)) if json_path else None
        reader = history.open()
        if settings.series is None and (loaded_v := rules_of(profile).loaded_v):
            settings = replace(settings, series=_count_cells(reader, *loaded_v))
        estimator, reading = learner(settings.estimator(profile, reader)), reader.report
        run, trace = offline.Run(estimator, profile.name, reading), Trace(estimator.max_gap_s)
        for block in stack.enter_context(closing(with_progress(reader))):
            if len(block.log):
                trace.add(block.log, run.results(block.log))
        last, rated_ah = run.finish(), settings.capacity_ah or profile.capacity_ah
        figures = gather(trace, last, estimator.learned_curve(), reading, profile.name, rated_ah)
        page.write(render(figures, trace, reading.summary()).encode(errors="replace"))
        said = [finding.headline for finding in findings(figures)]
        if json_file:
            words = {"findings": findings(figures), "unknowns": unknowns(figures)}
            json_file.write(
                msgspec.json.format(msgspec.json.encode(msgspec.to_builtins(figures) | words))
                + b"\n"
            )
        settings.save_learned(estimator)
        if state_dir:
            # A time without a zone cannot say how long the battery has gone unwatched since.
            origin_s = None if reading.local_time else reading.origin_s
            end_s = None if origin_s is None else origin_s + trace.end_s
            state = seed_state(state_dir, pack, profile, settings.capacity_ah, estimator, end_s)
            said.append(f"Saved the state as {state}.")
    click.echo("\n".join(said), err=STANDARD_OUTPUT in outputs)
    click.echo(offline.closing_line(last, profile.name), err=True)


def _count_cells(reader: LogReader, low_v: float, high_v: float) -> int | None:
    """The cells in series, where the log has only the voltage of a pack that one count fits."""
    log = reader.first
    volts = typical(log.voltage_v[log.current_a < -0.05 * np.abs(log.current_a).max()])
    counts = [n for n in range(2, _MOST_COUNTED + 1) if low_v <= volts / n <= high_v]
    if log.cell_voltages_v.size or len(counts) != 1:
        return None
    reader.report.warn(f"took {volts:.1f} V for {counts[0]} cells in series; --series changes that")
    return counts[0]
