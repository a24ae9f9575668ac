import numpy as np
import pytest

from socd.calibration.evaluate.cases import Battery, load_case
from socd_drivers.errors import InputError
from tests.support.cases import PROFILE, drive, write_log

CASE = drive(start=0.9)


def load(tmp_path, battery=None, **columns):
    return load_case(write_log(tmp_path / "a.csv", CASE, **columns), PROFILE, battery or Battery())


def test_a_soc_column_is_the_reference(tmp_path):
    case = load(tmp_path, true_soc=CASE.true_soc)
    np.testing.assert_allclose(case.true_soc, CASE.true_soc, atol=1e-6)


def test_a_stated_start_wins_over_the_column(tmp_path):
    case = load(tmp_path, Battery(true_soc=0.8), true_soc=CASE.true_soc)
    np.testing.assert_allclose(case.true_soc, CASE.true_soc - 0.1, atol=1e-6)


def test_current_is_integrated_from_full_by_default(tmp_path):
    np.testing.assert_allclose(load(tmp_path).true_soc, CASE.true_soc + 0.1, atol=1e-6)


def test_the_counter_wins_over_the_current(tmp_path):
    case = load(tmp_path, charge_ah=1.02 * 3 * (CASE.true_soc - 0.9))
    assert "counter" in case.reference
    np.testing.assert_allclose(case.true_soc, 1 + 1.02 * (CASE.true_soc - 0.9), atol=1e-5)


def test_the_true_capacity_is_kept_from_the_filter(tmp_path):
    case = load(tmp_path, Battery(true_capacity_ah=2.0))
    assert case.capacity_ah == 3
    assert case.true_soc[-1] == pytest.approx(1 - 1.5 * (0.9 - CASE.true_soc[-1]), abs=1e-5)


def test_rows_below_the_lowest_soc_are_left_out(tmp_path):
    assert 0.8 <= load(tmp_path, Battery(min_soc=0.8)).true_soc[-1] < 0.801


def test_a_pack_voltage_is_shared_among_the_cells(tmp_path):
    case = load(tmp_path, Battery(series=4), voltage_v=4 * CASE.cell_voltages_v[:, 0])
    np.testing.assert_allclose(case.cell_voltages_v, np.tile(CASE.cell_voltages_v, 4), atol=1e-6)


@pytest.mark.parametrize(
    ("battery", "columns", "message"),
    [
        (Battery(true_soc=0.1), {}, "SOC reaches -28 %.*--true-soc"),
        (Battery(), {"current_a": -CASE.current_a}, "SOC reaches 138 %.*--current-sign"),
        (Battery(min_soc=0.999), {}, "--min-soc"),
        (Battery(), {"voltage_v": CASE.cell_voltages_v[:, 0] / 3}, "do not fit a samsung-30t"),
        (
            Battery(),
            {
                "time_s": CASE.time_s + 3000 * (CASE.time_s > 2),
                "charge_ah": 3 * (CASE.true_soc - 0.9) - 0.5 * (CASE.time_s > 2),
            },
            "0.5 Ah where no current was logged",
        ),
    ],
)
def test_a_log_that_cannot_be_judged_is_refused(tmp_path, battery, columns, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        load(tmp_path, battery, **columns)
