"""Rebuild the `lfp` and `nmc` profiles: python -m benchmarks.chemistries --data FOLDER.

Each is the mean of several makes, from lab tests alone. No log of a battery in service is read.
Their rules and settings are kept. `benchmarks.noise` and `benchmarks.kernels` search settings.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from msgspec.structs import replace
from scipy.io import loadmat
from scipy.optimize import lsq_linear
from scipy.stats import norm

from socd.cell.load import BRANCH_KNEE_C, BRANCH_LAG, LAG_S
from socd.jit.records import Floats
from socd.model.profile import (
    SHIPPED,
    Branch,
    CellProfile,
    Hysteresis,
    Ocv,
    load_profile,
    save_profile,
)
from socd.model.response import terminal_voltage
from socd.model.tables import ROOM_C, ROOM_ROW, SOC_POINTS, build_circuit, room_curve_v
from socd_drivers.logs import read_log

SOC = np.unique(np.r_[0:0.1:0.01, 0.1:0.96:0.02, 0.96:1.001:0.005].round(4))
TABLE_SOC = [0.0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9, 1.0]
TEMPERATURES_C = [-20.0, -10.0, 0.0, 10.0, 25.0, 40.0]
SHAPES = [(LAG_S[lag], knee or None) for lag, knee in zip(BRANCH_LAG, BRANCH_KNEE_C, strict=True)]
# Resistances are fitted where the curve is gentle.
FITTED_SOC = (0.25, 0.9)
# A discharge alone cannot tell hysteresis from the curve, so it is drawn to this.
USUAL_GAP_V = 0.008
# SOC 0 of a 4.2 V cell is at this rest voltage. Cells may be charged further than to SOC 1.
EMPTY_V, BEYOND_SOC = 2.7, 1.15
# LiFePO4's two plateaus, whose levels are the same for every make.
PLATEAUS = (0.5, 0.85)
MODES, SPREAD = 2, 0.02
CREDITS = {
    "lfp": "The mean of three makes. Data by Kawakita de Souza (doi 10.17632/p8kf893yv3.1, "
    "CC BY 4.0); Zhang, Ahmed and Habibi, McMaster University; and About:Energy",
    "nmc": "The mean of four makes rich in nickel, and a cobalt one beside. "
    "Data by Kollmeyer and Skells (doi 10.17632/9xyvy2njj3, "
    "CC BY 4.0); About:Energy; Brosa Planella, Sheikh and Widanage; SINTEF; and of a DMEGC cell",
}


class Test(NamedTuple):
    """From full, with the current as a C-rate."""

    time_s: Floats
    current_c: Floats
    voltage_v: Floats

    @property
    def soc(self) -> Floats:
        return 1 + np.cumsum(self.current_c * np.diff(self.time_s, prepend=self.time_s[0])) / 3600


class Make(NamedTuple):
    """The curve at SOC, and where its logs allow, volts per C for each shape and hysteresis."""

    curve_v: Floats
    dynamics: Floats | None = None


def _unit(shape: tuple[float, float | None] | None, span: float) -> CellProfile:
    """A cell of 10 V and one term: a branch of 1 V per C, or else 1 V of hysteresis."""
    return CellProfile(
        name="unit",
        capacity_ah=1.0,
        temperature_c=[ROOM_C],
        soc=[0.0],
        ocv=Ocv([-0.5, 1.5], [[10.0, 10.000001]]),
        hysteresis=None if shape else Hysteresis(span, [[1.0]]),
        branch=[Branch(shape[0], [[1.0]], shape[1]) if shape else Branch(0.0, [[0.0]])],
    )


def _terms(test: Test, span: float) -> Floats:
    units = [_unit(shape, span) for shape in (*SHAPES, None)]
    columns = [terminal_voltage(unit, test.time_s, test.current_c, test.soc) for unit in units]
    return np.column_stack(columns) - 10


def fit_make(tests: list[Test], span: float) -> Make:
    """The first test is a slow discharge, perhaps with a charge after it."""
    knots, rows, wanted = np.linspace(*FITTED_SOC, 27), [], []
    for test in tests:
        used = (test.soc > FITTED_SOC[0]) & (test.soc < FITTED_SOC[1])
        hats = [np.interp(test.soc[used], knots, unit) for unit in np.eye(len(knots))]
        rows.append(np.column_stack([_terms(test, span)[used], *hats]) / np.sqrt(used.sum()))
        wanted.append(test.voltage_v[used] / np.sqrt(used.sum()))
    count = len(SHAPES) + 1
    pull = np.eye(count, count + len(knots)) * np.r_[[0.005] * len(SHAPES), 0.1][:, None]
    wanted.append(pull[:, count - 1] * USUAL_GAP_V)
    dynamics = lsq_linear(np.vstack([*rows, pull]), np.concatenate(wanted), (0, np.inf)).x[:count]
    slow = tests[0]
    down = slice(int(np.argmin(slow.soc)), None, -1)
    rest_v = slow.voltage_v - _terms(slow, span) @ dynamics
    return Make(np.interp(SOC, slow.soc[down], rest_v[down]), dynamics)


def _tests(logs: list[tuple[Floats, Floats, Floats]]) -> list[Test]:
    """Times, currents and voltages, of which the first gives the capacity."""
    capacity_ah = 1 - Test(*logs[0]).soc.min()
    return [Test(time_s, current_a / capacity_ah, volts) for time_s, current_a, volts in logs]


def _read(*paths: Path) -> list[Test]:
    logs = map(read_log, paths)
    return _tests([(log.time_s, log.current_a, log.cell_voltages_v[:, 0]) for log in logs])


def _shipped(name: str, span: float) -> Make:
    """A lab profile's own curve, and its response to a slow cycle and to pulses either way."""
    profile, tests = load_profile(name), []
    pulses = np.repeat([-1.0, 0.0, 0.3, -0.3, 0.0], [36, 90, 30, 30, 90])
    for current_c in (np.repeat([-0.05, 0.05], 7200), np.tile(pulses, 9)):
        test = Test(10.0 * np.arange(len(current_c)), current_c, current_c)
        volts = terminal_voltage(profile, test.time_s, current_c * profile.capacity_ah, test.soc)
        tests.append(test._replace(voltage_v=volts))
    return Make(room_curve_v(profile, SOC), fit_make(tests, span).dynamics)


def _about_energy(folder: Path, kind: str) -> list[Test]:
    return _read(*(folder / f"about_energy/{kind}_25degC_{t}.csv" for t in ("Co20", "DriveCycle")))


def lfp_makes(folder: Path, span: float) -> Iterator[Make]:
    yield _shipped("a123-26650", span)
    yield fit_make(_read(folder / "eve_280/slow.csv.gz", folder / "eve_280/pulses.csv.gz"), span)
    yield fit_make(_about_energy(folder, "LFP"), span)


def nmc_makes(folder: Path, span: float) -> Iterator[Make]:
    yield _shipped("samsung-30t", span)
    yield fit_make(_about_energy(folder, "NMC"), span)
    dmegc = loadmat(folder / "dmegc_18650/Exp25_R1.mat", simplify_cells=True)
    parts = [dmegc[name] for name in ("ocv_data", "pulse_data", "ref_data")]
    yield fit_make(_tests([(p["t"].astype(float), -p["I"], p["V"]) for p in parts]), span)
    m50 = loadmat(folder / "lg_m50/LGM50_5Ah_OCV.mat", simplify_cells=True)["LGM50_5Ah_OCV"]["T25"]
    yield Make(np.interp(SOC, m50["refSoC"] / 100, m50["meanOCV"]))
    lco = read_log(next(folder.glob("lco_phone/*.csv")))
    lco = lco[int(np.argmax(lco.current_a < 0)) - 1 :]
    tests = _tests([(lco.time_s, lco.current_a, lco.cell_voltages_v[:, 0])])
    yield Make(fit_make(tests, span).curve_v)


def _flat_curve(makes: list[Make]) -> Floats:
    """Averaged along SOC, which keeps a step sharp though each make has it elsewhere."""
    curves = np.maximum.accumulate([make.curve_v for make in makes], axis=1) + 1e-6 * SOC
    plateaus = np.array([np.interp(PLATEAUS, SOC, curve) for curve in curves])
    for curve, own in zip(curves, plateaus, strict=True):
        curve += np.interp(curve, own, plateaus.mean(axis=0) - own)
    volts = np.linspace(2.5, 3.6, 11001)
    socs = np.mean([np.interp(volts, curve, SOC) for curve in curves], axis=0)
    # A pack's mean voltage is that of cells which lie a little apart, but are full together.
    apart = np.outer(
        np.minimum(SOC * 8, 1) * (SOC < 0.94), SPREAD * norm.ppf(np.arange(1, 40) / 40)
    )
    return np.asarray(np.interp(SOC[:, None] + apart, socs, volts).mean(axis=1))


def _sloping_curve(makes: list[Make]) -> tuple[Floats, Floats]:
    """The mean of all but the last; the principal ways in which those differ, and the last does."""
    rising = np.maximum.accumulate([make.curve_v for make in makes], axis=1)
    empties = [np.interp(EMPTY_V, curve, SOC) for curve in rising]
    curves = np.array(
        [np.interp(e + (1 - e) * SOC, SOC, c) for e, c in zip(empties, rising, strict=True)]
    )
    mean_v, count = curves[:-1].mean(axis=0), len(makes) - 1
    _, sizes, modes = np.linalg.svd(curves[:-1] - mean_v, full_matrices=False)
    # As wide as the next make is to be expected, of which so few say little.
    modes = (modes * sizes[:, None] * np.sqrt((1 + 1 / count) / (count - 1)))[:MODES]
    return mean_v, np.vstack([modes * np.sign(modes[:, [len(SOC) // 3]]), curves[-1] - mean_v])


def build(name: str, lab_name: str, folder: Path) -> CellProfile:
    """How resistance and errors vary with temperature and SOC is taken from the lab profile."""
    lab = load_profile(lab_name)
    model = build_circuit(lab)[0]
    span = float(model.hysteresis_span)
    makes = list((lfp_makes if name == "lfp" else nmc_makes)(folder, span))
    for make in makes:
        landmarks = np.interp((0.02, 0.1, 0.3, 0.5, 0.65, 0.85, 1.0), SOC, make.curve_v)
        click.echo(f"{name} {landmarks.round(3)} {make.dynamics is None or make.dynamics.round(3)}")
    *volts_per_c, gap_v = np.mean([m.dynamics for m in makes if m.dynamics is not None], axis=0)
    soc, modes = SOC, np.zeros((0, len(SOC)))
    if name == "lfp":
        curve_v = _flat_curve(makes)
    else:
        curve_v, modes = _sloping_curve(makes)
        slope_v = (curve_v[-1] - np.interp(0.7, SOC, curve_v)) / 0.3
        soc, modes = np.r_[SOC, BEYOND_SOC], np.c_[modes, modes[:, -1]]
        curve_v = np.r_[curve_v, curve_v[-1] + slope_v * (BEYOND_SOC - 1)]

    rows = ROOM_ROW + np.rint((np.array(TEMPERATURES_C) - ROOM_C) / 5).astype(int)
    columns = np.rint(np.array(TABLE_SOC) * (SOC_POINTS - 1)).astype(int)
    whole = model.quick_volts_per_c + model.slow_volts_per_c
    warmth = (whole[rows] / whole[ROOM_ROW])[:, None]
    # Only the rise towards empty is common to all makes.
    total = model.volts_per_c[ROOM_ROW].sum(axis=1)
    depth = np.where(np.array(TABLE_SOC) < 0.3, total[columns] / total[SOC_POINTS // 3], 1.0)
    lead = model.surface_lead[rows].sum(axis=1)

    def table(values: Floats) -> list[list[float]]:
        return np.broadcast_to(values, (len(rows), np.shape(values)[-1])).round(5).tolist()

    branches = [
        Branch(time_constant_s, table(volts * warmth * np.sqrt(depth)), knee_c)
        for (time_constant_s, knee_c), volts in zip(SHAPES, volts_per_c, strict=True)
    ]
    branches[2] = replace(branches[2], surface_lead=lead.round(5).tolist())
    gaps = model.hysteresis_v[:, SOC_POINTS // 2]
    before = load_profile(name)
    assert before.prior
    changes = modes.round(4).tolist()
    return CellProfile(
        name=name,
        credit=CREDITS[name],
        capacity_ah=1.0,
        temperature_c=TEMPERATURES_C,
        soc=TABLE_SOC,
        error_v=table(np.median(model.error_v[rows], axis=1)[:, None] + 0 * depth),
        ocv=Ocv(soc.tolist(), table(curve_v)),
        hysteresis=Hysteresis(
            span, table(gap_v * (gaps[rows] / gaps[ROOM_ROW])[:, None] + 0 * depth)
        ),
        branch=branches,
        noise=before.noise,
        kernel=before.kernel,
        chemistry=before.chemistry,
        prior=replace(
            before.prior, modes_v=changes[:MODES], other_kind_v=changes[-1] if changes else []
        ),
    )


@click.command()
@click.option("--data", required=True, type=click.Path(exists=True, path_type=Path))
def main(data: Path) -> None:
    """Print each make's landmarks and resistances, and write both profiles."""
    for name, lab_name in (("lfp", "a123-26650"), ("nmc", "samsung-30t")):
        save_profile(build(name, lab_name, data / "other_cells"), SHIPPED / f"{name}.toml")


if __name__ == "__main__":
    main()
