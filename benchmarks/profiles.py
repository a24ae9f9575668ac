"""Rebuild the shipped cell profiles: python -m benchmarks.profiles --data FOLDER.

The logs that docs/accuracy.md scores on are never read here.
"""

from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from msgspec.structs import replace

from socd.calibration.fit.identify import identify
from socd.calibration.fit.quality import report
from socd.calibration.fit.runs import Run, make_run
from socd.model.profile import SHIPPED, load_profile, save_profile
from socd_drivers.logs import Log, LogOptions, read_log, read_parts

Logs = Iterator[tuple[str, Log]]

SAMSUNG_CREDIT = (
    "Fitted to Samsung INR21700-30T data by Kollmeyer and Skells, McMaster University: "
    "Mendeley Data, doi 10.17632/9xyvy2njj3, CC BY 4.0"
)
SAMSUNG_TESTS = ("HWFET", "Mixed[1-5]", "C20DisCh", "Cap_1C", "Charge2", "Charge10", "HPPC")
A123_CREDIT = (
    "Fitted to A123 26650 m1b data by Kawakita de Souza, University of Colorado Colorado "
    "Springs: Mendeley Data, doi 10.17632/p8kf893yv3.1, CC BY 4.0"
)
A123_SLOW = ("N15", "N05", "P05", "P15", "P25", "P35", "P45")
A123_DYNAMIC = ("10_N15", "20_N15", "10_N05", "15_N05", "10_P05", "05_P35", "20_P25")
# The model does not follow a fast charge's last stretch, which would bend the rest of the fit.
A123_TAPER_V = 3.5


def samsung_logs(data: Path) -> Logs:
    for test in SAMSUNG_TESTS:
        for path in sorted(data.glob(f"samsung_30t/*degC/*_{test}_*.mat")):
            log = read_log(path)
            if test == "HPPC" and log.charge_ah is not None:
                # The recharge that follows was made after the chamber had warmed up.
                log = log[: int(np.argmin(log.charge_ah)) + 1]
            yield path.name, log


def a123_logs(data: Path) -> Logs:
    # The other scripts of these files were run at 25 degC, whatever the file's name.
    for names, scripts in (
        ([f"OCVdata/A002_OCV_{name}" for name in A123_SLOW], ("script1", "script3")),
        ([f"DYNdata/A002_DYN_{name}" for name in A123_DYNAMIC], ("script1",)),
    ):
        for name in names:
            degrees = float(name[-3:].replace("N", "-").replace("P", "+"))
            path = data / "a123_26650" / f"{name}.mat"
            for log in read_parts(path, LogOptions(temperature_c=degrees)):
                if log.part.endswith(scripts):
                    yield f"{path.name} {log.part}", log
    for path in sorted(data.glob("a123_26650/CCCV/*.mat")):
        log = read_log(path, LogOptions(temperature_c=25.0))
        yield path.name, log[: int(np.argmax(log.cell_voltages_v[:, 0] > A123_TAPER_V))]


CELLS = {
    "samsung-30t": (samsung_logs, 3.0, SAMSUNG_CREDIT),
    "a123-26650": (a123_logs, 2.58, A123_CREDIT),
}


def runs_of(name: str, data: Path) -> list[Run]:
    """What the shipped profile of this name is fitted to."""
    logs, _, _ = CELLS[name]
    return [run for label, log in logs(data) if (run := make_run(label, log))]


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(CELLS)))
@click.option("--data", required=True, type=click.Path(exists=True, path_type=Path))
def main(names: tuple[str, ...], data: Path) -> None:
    """Fit the named profiles, or all of them."""
    for name in names or CELLS:
        _, capacity_ah, credit = CELLS[name]
        profile, fitted = identify(runs_of(name, data), name, capacity_ah)
        save_profile(
            replace(profile, credit=credit, kernel=load_profile(name).kernel),
            SHIPPED / f"{name}.toml",
        )
        click.echo(report(profile, fitted))


if __name__ == "__main__":
    main()
