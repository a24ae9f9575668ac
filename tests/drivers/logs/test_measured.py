"""Every measured log reads, and its current adds up to its own counter."""

import numpy as np
import pytest

from socd_drivers.logs import Log, open_log, read_log


def logs_in(folder):
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return [path for path in files if "LICENSE" not in path.name and "Metadata" not in path.name]


@pytest.mark.parametrize("folder", ["cycler_exports", "a123_26650", "samsung_30t"])
def test_current_agrees_with_the_counter(measured, folder):
    paths = [path for path in logs_in(measured / folder) if path.parent.name != "damaged"]
    assert len(paths) > 10
    for path in paths:
        reader = open_log(path)
        log = Log.join(list(reader.blocks()))
        if log.charge_ah is None:
            assert "Time_Bug" in path.name
            continue
        flowed_ah = log.current_a[1:] * np.diff(log.time_s) / 3600
        # A top-up logged once a minute has only a few rows, so two rows' charge is allowed.
        allowed_ah = 0.01 * np.abs(flowed_ah).sum() + 2 * np.abs(flowed_ah).max()
        assert np.abs(np.cumsum(flowed_ah) - log.charge_ah[1:]).max() <= allowed_ah, path
        doubts = [text for text in reader.report.warnings if "--current-sign" in text]
        assert doubts == [], path


@pytest.mark.parametrize(
    ("pattern", "repeated", "backward"),
    [
        ("samsung_30t/damaged/*Mixed3*", 2507, 4829),
        ("samsung_30t/damaged/*Mixed4*", 1, 1280),
        ("samsung_30t/damaged/*Mixed5*", 3234, 0),
        ("cycler_exports/bdf/*Time_Bug*", 0, 19),
    ],
)
def test_damage_is_counted(measured, pattern, repeated, backward):
    reader = open_log(next(measured.glob(pattern)))
    (log,) = reader.parts()
    assert (np.diff(log.time_s) > 0).all()
    assert reader.report.dropped["time repeats or is frozen"] == repeated
    assert reader.report.dropped["time goes back"] == backward


def test_an_export_and_its_matlab_file_agree(measured):
    text, struct = (read_log(path) for path in sorted(measured.glob("samsung_30t/25*/*_Cap_1C*")))
    np.testing.assert_allclose(
        text.time_s - text.time_s[0], struct.time_s - struct.time_s[0], atol=0.01
    )
    np.testing.assert_array_equal(text.current_a, struct.current_a)
    np.testing.assert_array_equal(text.cell_voltages_v, struct.cell_voltages_v)
