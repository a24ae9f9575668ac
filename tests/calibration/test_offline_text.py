import numpy as np
import pytest

from socd.calibration.offline_text import format_rows


@pytest.mark.parametrize("digits", [6, 15])
def test_writes_what_python_does(digits):
    random = np.random.default_rng(0)
    mantissas = random.integers(-(10**digits), 10**digits, 3000) // 10 ** random.integers(
        0, 6, 3000
    )
    exponents = random.integers(-22, 8, 3000)
    values = [float(f"{m}e{e}") for m, e in zip(mantissas, exponents, strict=True)]
    values += [0, 1, -10, 1e-4, 9.9999996e-5, 0.99999996, 999999.6, 1e15, -1.25e-200, 1.7e308]
    values += [*2.0 ** np.arange(-8, 40), *10.0 ** np.arange(-20, 20)]
    text = bytes(format_rows(np.array(values)[:, None], [digits])).decode()
    assert text.split() == [f"{value:.{digits}g}" for value in values]


def test_rows_have_empty_fields_for_what_is_no_number():
    table = np.array([[1700000000.123, np.nan, 1 / 3], [np.inf, -2e-7, np.nan]])
    assert bytes(format_rows(table, [15, 6, 6])) == b"1700000000.123,,0.333333\n,-2e-07,\n"
