"""The report on a synthetic home battery whose faults are known."""

import json
import re

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

from socd.model.profile import load_profile
from socd.report.figures import Figures
from socd.report.findings import findings, unknowns
from socd.report.trace import Trace
from socd.report.wording import amount, cells_named, duration, points
from socd.simulation.pack import SimulatedPack
from socd.simulation.sensors import Sensors
from socd_drivers.logs import Log
from tests.support.browser import CHROMIUM, open_browser
from tests.support.logs import history, table, write

DAYS, TRUE_AH, OFFSET_A = 8, 90.0, 0.4
FLAGS = ("--cell", "lfp", "--capacity-ah", 100)
NAME = "<b>shed&.csv"


@pytest.fixture(scope="module")
def columns():
    """Cell 3 has a loose connection, and the BMS's gauge gains two points a day."""
    sensors = Sensors(current_offset_a=OFFSET_A, current_step_a=0.01, voltage_step_v=0.001)
    profile = load_profile("a123-26650")
    pack = SimulatedPack(
        profile, capacity_ah=TRUE_AH, load="solar", rate_hz=1 / 60, sensors=sensors
    )
    samples, soc = zip(*pack.samples(DAYS * 86400), strict=True)
    time_s, current_a = np.array([(each.time_s, each.current_a) for each in samples]).T
    cells = np.array([each.cell_voltages_v for each in samples])
    cells[:, 2] += 0.002 * current_a
    gauge = np.clip(np.array(soc) + 0.02 * time_s / 86400, 0, 1)
    named = {f"cell_voltage_{k + 1}": cells[:, k].round(3) for k in range(4)}
    return {"time": time_s, "true": np.array(soc), "current": current_a, "soc": 100 * gauge} | named


@pytest.fixture(scope="module")
def folder(socd, columns, tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    sensors = list(columns)[2:]
    text = history({f"sensor.shed_bms_{key}": (columns["time"], columns[key]) for key in sensors})
    outputs = ("--json", "out.json", "--state-dir", "state", "--save-profile", "mine.toml")
    done = socd("report", write(folder, text, NAME), *FLAGS, *outputs, cwd=folder)
    write(folder, done.stdout + done.stderr, "said.txt")
    return folder


@pytest.fixture(scope="module")
def figures(folder):
    return msgspec.json.decode((folder / "out.json").read_bytes(), type=Figures)


def test_the_figures_hold_the_truth(figures, columns):
    assert abs(figures.soc - columns["true"][-1]) < 2 * figures.soc_std + 0.01
    assert abs(figures.capacity_ah - TRUE_AH) < 2 * figures.capacity_std_ah < 15
    true_points = 100 * OFFSET_A * 24 / TRUE_AH
    assert figures.offset_points_per_day == pytest.approx(true_points, rel=0.35)
    assert figures.gauge.source == "bms"
    assert figures.gauge.worst_error == pytest.approx(0.02 * DAYS, abs=0.06)
    assert [cell.number for cell in figures.cells if cell.high_resistance] == [3]
    assert not any(cell.weak or cell.suspect for cell in figures.cells)
    assert np.interp(0.5, figures.curve["soc"], figures.curve["voltage_v"]) == pytest.approx(
        3.3, abs=0.03
    )


def test_the_page_the_json_and_the_terminal_say_the_same(folder):
    found = json.loads((folder / "out.json").read_text())["findings"]
    assert {each["topic"] for each in found[:3]} == {"gauge", "offset", "resistance"}
    page, said = ((folder / name).read_text() for name in ("report.html", "said.txt"))
    for each in found:
        assert each["headline"] in said
        assert each["headline"].replace("'", "&#x27;") in page
    assert "At the end: SOC" in said


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_the_page_stands_alone_and_fits_a_phone(folder):
    with open_browser() as browser:
        page, asked = browser.new_page(viewport={"width": 360, "height": 700}), []
        page.on("request", lambda request: asked.append(request.url))
        page.goto((folder / "report.html").as_uri())
        assert len(asked) == 1
        assert page.inner_text("header p").startswith(f"{NAME} covers 8 days, from 4 March 2024")
        assert page.inner_text("h2") == "What the log shows"
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        widths = page.eval_on_selector_all("path", "paths => paths.map(p => p.getBBox().width)")
        assert len(widths) == 11
        assert min(widths) > 1900


def test_the_daemon_starts_from_the_saved_state(socd, folder, columns):
    last = {key: columns[key][-1] for key in columns if "cell" in key}
    rest = write(folder, table({"time": np.arange(5), "current": OFFSET_A} | last))
    flags = ("--replay", rest, "--speed", "inf", "--state-dir", "state", "--listen", "127.0.0.1:0")
    assert "continuing from" in socd("run", *flags, *FLAGS, cwd=folder).stderr


def test_the_saved_profile_holds_the_learned_capacity(folder, figures):
    profile = load_profile(folder / "mine.toml")
    assert (profile.name, profile.generic) == ("mine", False)
    assert profile.capacity_ah == pytest.approx(figures.capacity_ah, rel=0.1)


def test_a_short_log_of_one_voltage_says_what_it_cannot_tell(socd, tmp_path):
    log = write(tmp_path, table({"t": np.arange(30) * 10, "Current (A)": -8, "Voltage (V)": 52.7}))
    done = socd("report", log, *FLAGS, "--json", "-", cwd=tmp_path)
    report = json.loads(done.stdout)
    assert (report["cell_count"], report["cells"], report["gauge"]) == (16, [], None)
    assert "for 16 cells in series" in done.stderr
    assert report["findings"][0]["headline"] == "This log does not settle the capacity."
    for unknown in ("still learning", "no full charge", "single cells", "offset", "temperature"):
        assert unknown in " ".join(report["unknowns"])
    assert not re.search(r"\b(nan|inf)\b", (tmp_path / "report.html").read_text())


@pytest.mark.parametrize(
    ("volts", "flags", "message"),
    [
        (51.0, [], "--series"),
        (0.1, [], "no row has a voltage that fits"),
        (3.3, ["--json", "report.html"], "would overwrite"),
        (3.3, ["--save-profile", "log.dat"], "would overwrite"),
        (3.3, ["--full-v", 56], "one cell's voltage"),
    ],
)
def test_a_mistake_leaves_no_output(refusal, tmp_path, monkeypatch, volts, flags, message):
    monkeypatch.chdir(tmp_path)
    log = write(tmp_path, table({"t": np.arange(9), "Current (A)": -5, "Voltage (V)": volts}))
    assert message in refusal("report", log, *FLAGS, *flags)
    assert list(tmp_path.iterdir()) == [log]


def test_each_trouble_needs_attention_only_when_it_is_there(figures):
    cell = replace(figures.cells[0], capacity_ah=60.0, weak=True, suspect=True)
    troubles = {
        "capacity": {"capacity_ah": 60.0, "capacity_std_ah": 5.0},
        "sign": {"current_sign_suspect": True},
        "profile": {"profile_misfit": True},
        "balance": {"balance": replace(figures.balance, lost_ah=12.0)},
        "suspect": {"cells": [cell, *figures.cells[1:]]},
        "weakest": {"cells": [cell], "balance": replace(figures.balance, weakest_cell=1)},
    }

    def urgent(**changes):
        found = findings(replace(figures, **changes))
        return {finding.topic for finding in found if finding.level == "attention"}

    assert urgent().isdisjoint(troubles)
    for topic, changes in troubles.items():
        assert topic in urgent(**changes)


def test_what_lies_within_the_margin_is_not_claimed(figures):
    gauge = replace(figures.gauge, worst_error_std=0.2)
    unsure = replace(figures, offset_points_per_day_std=20.0, gauge=gauge)
    found = {finding.topic: finding for finding in findings(unsure)}
    assert "offset" not in found
    assert "stayed within" in found["gauge"].headline
    assert any("offset did not show" in text for text in unknowns(unsure))


def test_a_trace_is_the_same_in_any_blocks_and_counts_gaps_and_charges():
    time_s = 10.0 * np.arange(9000) + 5000 * (np.arange(9000) > 4000)
    soc = 0.5 - 0.5 * np.cos(np.arange(9000) / 3000 * 2 * np.pi)
    log = Log(time_s, np.full(9000, 3.6), np.full((9000, 1), 3.3), np.full(9000, np.nan))
    results = dict.fromkeys(
        ("soc_std", "capacity_ah", "capacity_std_ah", "charge_complete"), 0 * soc
    )
    traces = [Trace(900), Trace(900)]
    for trace, size in zip(traces, (9000, 77), strict=True):
        for rows in (slice(start, start + size) for start in range(0, 9000, size)):
            trace.add(log[rows], {name: x[rows] for name, x in (results | {"soc": soc}).items()})
        assert (trace.gaps, trace.gaps_s, trace.full_charges) == (1, 5010, 3)
        assert trace.charged_ah == pytest.approx(89.98)
    means = traces[1].means()
    np.testing.assert_allclose(means["soc"], traces[0].means()["soc"])
    np.testing.assert_allclose(means["soc"], np.interp(means["time_s"], time_s, soc), atol=1e-3)


def test_wording():
    assert [amount(x) for x in (11523, 280.4, 2.678e-3, 0)] == ["11,500", "280", "0.00268", "0"]
    assert [points(x) for x in (-0.01, 0.0349, 0.126)] == ["1 point", "3.5 points", "13 points"]
    assert [duration(x) for x in (90, 7200, 3e6)] == ["90 seconds", "2 hours", "35 days"]
    assert [cells_named(x) for x in ([2], [2, 5, 7])] == ["cell 2", "cells 2, 5 and 7"]
