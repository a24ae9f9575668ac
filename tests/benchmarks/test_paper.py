import re
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.paper.__main__ import MARKERS, PAGE
from benchmarks.paper.optimisers import OPTIMISERS
from benchmarks.paper.page import fill
from socd.calibration.tune.tsga import Search
from socd_drivers.errors import InputError


def solve(name, evaluations, seed=0):
    tried = []

    def bowl(points):
        assert abs(points).max() <= 1
        values = ((points - [0.5, -0.3, 0.7, 0.1]) ** 2).sum(axis=1).tolist()
        tried.extend(values)
        return values

    return OPTIMISERS[name](bowl, 4, Search(evaluations=evaluations, seed=seed)), tried


@pytest.mark.parametrize("name", OPTIMISERS)
@pytest.mark.parametrize("evaluations", [12, 160, 173])
def test_every_optimiser_gets_the_same_evaluations(name, evaluations):
    best, tried = solve(name, evaluations)
    assert len(tried) == evaluations
    assert best == min(tried) == solve(name, evaluations)[0]


def test_no_rival_is_a_straw_man():
    means = {name: np.mean([solve(name, 600, n)[0] for n in range(4)]) for name in OPTIMISERS}
    chance = means.pop("random search")
    assert max(means.values()) < chance / 2


def test_only_the_text_between_markers_changes():
    page = fill("a\n<!-- x -->\nold\n<!-- /x -->\nb", {"x": r"\1 new"})
    assert page == "a\n<!-- x -->\n\n\\1 new\n\n<!-- /x -->\nb"
    with pytest.raises(InputError, match="<!-- y -->"):
        fill(page, {"y": ""})


def test_the_page_has_a_place_for_every_experiment():
    assert sorted(re.findall(r"<!-- /(\S+) -->", PAGE.read_text())) == sorted(MARKERS)


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_a_quick_run_fills_the_page(measured, tmp_path):
    page = tmp_path / "paper.md"
    page.write_text(fill(PAGE.read_text(), dict.fromkeys(MARKERS, "UNFILLED")))
    command = [sys.executable, "-m", "benchmarks.paper", "--quick", "--data", measured]
    subprocess.run([*command, "--page", page], check=True, cwd=PAGE.parents[1])
    assert not re.search(r"UNFILLED|\bnan\b", page.read_text())
    assert all(f"Table {number}" in page.read_text() for number in range(2, 10))
