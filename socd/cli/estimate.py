"""`socd estimate`."""

from contextlib import ExitStack, closing
from pathlib import Path

import click

from socd.cli.history_flags import History, history_flags
from socd.cli.log_flags import output_flag
from socd.cli.parameters import FRACTION, POSITIVE, SERIES
from socd.filters.catalogue import DEFAULT_FILTER, FILTERS
from socd_drivers.errors import InputError
from socd_drivers.logs.progress import with_progress
from socd_drivers.logs.writer import open_output


@click.command()
@click.option("--cell", required=True, metavar="NAME_OR_FILE", help="The cell's profile.")
@output_flag
@click.option("--capacity-ah", type=POSITIVE, help="Scale the profile to cells of this capacity.")
@click.option("--series", type=SERIES, help="Cells in series, if the log does not show.")
@click.option("--initial-soc", type=FRACTION, help="SOC at the start. Default: by the voltage.")
@click.option("--initial-soc-std", type=FRACTION, help="The standard deviation of that SOC.")
@click.option(
    "--filter",
    "filter_name",
    type=click.Choice(list(FILTERS), case_sensitive=False),
    default=DEFAULT_FILTER,
    show_default=True,
    help="The filter to run.",
)
@click.option(
    "--max-gap-s",
    type=POSITIVE,
    help="Count no charge over a longer gap. Default: 900, or ten usual steps if that is more.",
)
@click.option(
    "--plot", type=click.Path(dir_okay=False, path_type=Path), help="Also draw a PNG, SVG or PDF."
)
@history_flags
def command(
    history: History,
    cell: str,
    output: Path,
    capacity_ah: float | None,
    series: int | None,
    initial_soc: float | None,
    initial_soc_std: float | None,
    filter_name: str,
    max_gap_s: float | None,
    plot: Path | None,
) -> None:
    """Estimate SOC over a log at full speed, with a row out for each row in."""
    # These bring in numba, which --help can do without.
    from socd.calibration import offline
    from socd.calibration.offline_plot import Plot
    from socd.model.profile import load_profile
    from socd.pack.estimator import PackEstimator

    picture = Plot(plot) if plot else None
    profile = load_profile(cell)
    with ExitStack() as stack:
        inputs = [*history.inputs, Path(cell)]
        file = stack.enter_context(open_output(output, keep=inputs))
        plot_file = stack.enter_context(open_output(plot, keep=[*inputs, output])) if plot else None
        reader = history.open()
        series = reader.count_series(series)
        estimator = PackEstimator(
            profile,
            series=series,
            capacity_ah=capacity_ah,
            initial_soc=initial_soc,
            initial_soc_std=initial_soc_std,
            filter=filter_name,
        )
        estimator.max_gap_s = max_gap_s or reader.max_gap_s
        blocks = stack.enter_context(closing(with_progress(reader)))
        estimates = offline.estimate_blocks(estimator, blocks)
        if not offline.write_estimates(file, picture.watch(estimates) if picture else estimates):
            raise InputError(
                f"{reader.report.path}: no row has a voltage that fits a {profile.name} cell: "
                "check --cell, --series and --unit voltage=UNIT"
            )
        offline.warn_of_doubts(reader.report, estimator)
        if picture and plot_file:
            picture.save(plot_file, f"{reader.path.name} ({profile.name})")
