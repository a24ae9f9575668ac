"""`socd estimate`."""

from contextlib import ExitStack, closing
from pathlib import Path

import click

from socd.cli.estimator_flags import Settings, estimator_flags
from socd.cli.history_flags import History, history_flags
from socd.cli.log_flags import output_flag
from socd_drivers.logs.progress import with_progress
from socd_drivers.logs.writer import check_outputs, open_output


@click.command()
@estimator_flags
@output_flag
@click.option(
    "--plot", type=click.Path(dir_okay=False, path_type=Path), help="Also draw a PNG, SVG or PDF."
)
@history_flags
def command(history: History, settings: Settings, output: Path, plot: Path | None) -> None:
    """Estimate SOC over a log at full speed, with a row out for each row in."""
    # These bring in NumPy, which --help can do without.
    from socd.calibration import offline
    from socd.calibration.offline_plot import Plot
    from socd.model.profile import load_profile

    picture = Plot(plot) if plot else None
    profile = load_profile(settings.cell)
    check_outputs([output, plot, settings.save_profile], [*history.inputs, Path(settings.cell)])
    with ExitStack() as stack:
        file = stack.enter_context(open_output(output))
        plot_file = stack.enter_context(open_output(plot)) if plot else None
        reader = history.open()
        run = offline.Run(settings.estimator(profile, reader), profile.name, reader.report)
        estimates = map(run.columns, stack.enter_context(closing(with_progress(reader))))
        offline.write_estimates(file, picture.watch(estimates) if picture else estimates)
        last = run.finish()
        if picture and plot_file:
            picture.save(plot_file, f"{reader.path.name} ({profile.name})")
        settings.save_learned(run.estimator)
    click.echo(offline.closing_line(last, profile.name), err=True)
