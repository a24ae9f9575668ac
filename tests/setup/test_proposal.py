import pytest

from socd.model.chemistries import rules_of
from socd.model.profile import load_profile
from socd.setup.found import Found
from socd.setup.ports import can_interfaces, stable_name
from socd.setup.proposal import propose_chemistry, propose_series
from socd_drivers.sources import SourceConfig


def heard(cells_v=(), **readings):
    readings = {key: value for key, value in readings.items() if value is not None}
    return Found(
        SourceConfig(), readings={"current_a": -1.0, **readings}, cells_v=dict(enumerate(cells_v))
    )


@pytest.mark.parametrize(
    ("cell_v", "bms_soc", "current_a", "chemistry"),
    [
        (3.3, 0.5, -1, "lfp"),
        (3.3, None, -1, "lfp"),
        (3.55, 1.0, 5, "lfp"),
        (3.9, 0.7, 5, "nmc"),
        (3.6, 0.35, -1, "nmc"),
        # LiFePO4 that is full under a BMS whose count has drifted, or NMC.
        (3.55, 0.5, 5, None),
        (3.55, None, -1, None),
        (3.3, 0.02, -1, None),
        (2.3, 0.5, -1, None),
        (3300, 0.5, -1, None),
    ],
)
def test_chemistry(cell_v, bms_soc, current_a, chemistry):
    found = heard([cell_v] * 4, bms_soc=bms_soc, current_a=current_a)
    assert propose_chemistry(found, 4).value == chemistry


@pytest.mark.parametrize(
    ("found", "chemistry", "series"),
    [
        (heard([3.3] * 15), None, 15),
        (heard([3.3] * 15, pack_voltage_v=50.1), None, 15),
        (heard([3.3] * 9, pack_voltage_v=52.8), None, 16),
        (heard(pack_voltage_v=374.0, lowest_cell_v=3.89, highest_cell_v=3.9), None, 96),
        (heard(pack_voltage_v=13.2), None, 4),
        (heard(pack_voltage_v=49.6), None, 15),
        (heard(pack_voltage_v=52.8), None, 16),
        (heard(pack_voltage_v=15.2), "nmc", None),
        (heard(pack_voltage_v=11.4), "nmc", 3),
        (heard(pack_voltage_v=374.0), None, None),
    ],
)
def test_series(found, chemistry, series):
    assert propose_series(found, chemistry and rules_of(load_profile(chemistry))).value == series


def test_ports(tmp_path):
    for name, kind in {"can0": "280\n", "eth0": "1\n"}.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "type").write_text(kind)
    assert can_interfaces(tmp_path) == ["can0"]
    (tmp_path / "usb-FTDI").symlink_to(tmp_path / "ttyUSB0")
    assert stable_name(str(tmp_path / "ttyUSB0"), tmp_path) == str(tmp_path / "usb-FTDI")
    assert stable_name("socket://127.0.0.1:1", tmp_path) == "socket://127.0.0.1:1"
