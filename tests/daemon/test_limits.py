"""No file can exhaust a small gateway's memory."""

import os
import resource

import pytest

from socd_drivers.errors import InputError
from socd_drivers.files import read_limited
from socd_drivers.tomlfile import read_toml
from tests.support.broker import free_port
from tests.support.daemon import ANY_PORT, CELL, resting_log

CAPPED = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9))}


def huge(path):
    path.touch()
    os.truncate(path, 3 * 10**9)
    return path


@pytest.fixture
def flags(tmp_path):
    return ["--replay", resting_log(tmp_path / "rest.csv"), "--speed", "inf", *CELL, *ANY_PORT]


def test_a_file_is_read_up_to_its_limit_even_if_it_has_no_size(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(b"x" * 1024)
    assert read_limited(path, 1024, "a test") == b"x" * 1024
    (tmp_path / "endless").symlink_to("/dev/zero")
    with pytest.raises(InputError, match="limit of 1 KiB for a test"):
        read_limited(tmp_path / "endless", 1024, "a test")


@pytest.mark.parametrize(("key", "limit"), [("password_file", "64 KiB"), ("ca_file", "4 MiB")])
def test_a_huge_secret_is_refused(refusal, flags, tmp_path, key, limit):
    config = tmp_path / "socd.toml"
    url = f"mqtts://127.0.0.1:{free_port()}"
    config.write_text(f'[mqtt]\nurl = "{url}"\n{key} = "{huge(tmp_path / "huge")}"')
    assert f"over the limit of {limit}" in refusal("check", "-c", config, *flags)


def test_a_huge_state_is_set_aside_under_a_cap_of_1_gb(socd, flags, tmp_path):
    huge(tmp_path / "battery.state")
    assert "limit of 128 MiB" in socd("run", *flags, "--state-dir", tmp_path, **CAPPED).stderr
    assert (tmp_path / "battery.state.aside-1").stat().st_size == 3 * 10**9


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a." * 50_000 + "a=1", "16 parts"),
        ("x = { " + "'a' . \"#\" ." * 20_000 + "a=1 }", "16 parts"),
        ("".join(f"[t{n}.1.1.1.1.1.1.1]\n" for n in range(100_000)), "100,000 keys"),
    ],
    ids=["dotted", "quoted", "tables"],
)
def test_toml_that_would_swell_is_refused_under_a_cap_of_1_gb(socd, tmp_path, text, limit):
    (tmp_path / "socd.toml").write_text(text)
    assert limit in socd("run", "-c", tmp_path / "socd.toml", status=2, **CAPPED).stderr


def test_dots_in_text_and_numbers_count_towards_no_limit(tmp_path):
    dots = "a." * 20
    path = tmp_path / "file.toml"
    path.write_text(f'# {dots}\na = "{dots}"\nb = """\n{dots}"""\nc = [{"3.5," * 100_001}]')
    assert read_toml(path) == {"a": dots, "b": dots, "c": [3.5] * 100_001}
