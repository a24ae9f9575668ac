"""Reading and writing cell profiles."""

import msgspec
import pytest

from socd.model.profile import load_profile, save_profile, shipped_names
from socd_drivers.errors import InputError

BY_HAND = """format = 1
name = "small"
capacity_ah = 2
temperature_c = [0, 25]
soc = [0, 1]

[ocv]
soc = [0, 0.5, 1]
voltage_v = [[3.0, 3.6, 4.2], [3.0, 3.7, 4.2]]

[[branch]]
time_constant_s = 0
resistance_ohm = [[0.08, 0.06], [0.04, 0.03]]
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "cell.toml"


@pytest.mark.parametrize("name", ["samsung-30t", "a123-26650"])
def test_a_shipped_profile_has_its_credit_and_survives_a_round_trip(name, path):
    profile = load_profile(name)
    assert name in shipped_names()
    assert profile.name == name
    assert profile.credit
    save_profile(profile, path)
    assert load_profile(path) == profile


def test_a_profile_written_by_hand_keeps_any_text(path):
    path.write_text(BY_HAND)
    profile = msgspec.structs.replace(
        load_profile(path), credit='Ünï "quoted"\\ \n[x] = 1 \U0001f50b'
    )
    save_profile(profile, path)
    assert load_profile(str(path)) == profile


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 5\nnew_key = 1", "newer socd"),
        ("format = 1", "", "format = 1"),
        ("capacity_ah = 2", "", "capacity_ah"),
        ("capacity_ah = 2", "capacity_ah = 0", "capacity_ah"),
        ("capacity_ah = 2", "capacity_ah = nan", "capacity_ah"),
        ("capacity_ah = 2", "capacity_ah = 2 Ah", "line 3"),
        ("capacity_ah = 2", "capacity_ah = 2\ncolour = 1", "colour"),
        ("[0, 25]", "[25, 0]", "temperature_c.*rising"),
        ("[0, 25]", "[0, inf]", "temperature_c"),
        ("[0, 0.5, 1]", "[0, 50, 100]", "ocv.soc.*percent"),
        ("3.0, 3.7, 4.2", "3.0, 4.3, 4.2", r"ocv.voltage_v\[2\].*rise"),
        ("3.0, 3.7, 4.2", "3000, 3700, 4200", "ocv.voltage_v"),
        ("3.0, 3.7, 4.2", "3.0, 4.2", "ocv.voltage_v.*2 rows.*3 values"),
        ("0.04, 0.03", "0.04, -0.03", r"branch\[1\].resistance_ohm"),
        (", [0.04, 0.03]", "", r"branch\[1\].resistance_ohm.*2 rows"),
        ("time_constant_s = 0", "time_constant_s = 0\nsurface_lead = [0]", "surface_lead"),
        ("[ocv]", "[noise]\nvoltage_v = 0\n[ocv]", "noise.voltage_v"),
        ("[ocv]", "[kernel.gmmee-srckf]\neta = 2\n[ocv]", "eta"),
        ("[ocv]", "[kernel.gmee-srkcf]\nbeta1 = 2\n[ocv]", "gmee-srkcf"),
    ],
)
def test_a_wrong_profile_is_refused_with_its_file_and_key(path, old, new, message):
    path.write_text(BY_HAND.replace(old, new))
    with pytest.raises(InputError, match=message) as refusal:
        load_profile(path)
    assert path.name in str(refusal.value)


def test_an_unknown_name_lists_the_shipped_ones():
    with pytest.raises(InputError, match="samsung-30t"):
        load_profile("samsung")


def test_a_folder_or_a_binary_file_is_refused(path):
    path.write_bytes(bytes(range(256)))
    for wrong in (path, path.parent):
        with pytest.raises(InputError, match=wrong.name):
            load_profile(wrong)
