import numpy as np
import pytest

from tests.replays.scenarios import COLUMNS, FOLDER, SCENARIOS, replay


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_outputs_are_those_in_the_tree(name):
    kept, found = np.loadtxt(FOLDER / f"{name}.csv", delimiter=","), replay(name)
    for column, (figure, leeway) in enumerate(COLUMNS.items(), 2):
        hint = f"{figure} has changed: if that is meant, run `make replays` and read the diff"
        np.testing.assert_allclose(found[:, column], kept[:, column], 0, leeway, err_msg=hint)


def test_every_kept_output_has_its_scenario():
    assert {path.stem for path in FOLDER.glob("*.csv")} == set(SCENARIOS)
