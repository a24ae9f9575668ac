import pytest
from click.testing import CliRunner

from socd.cli import main
from socd.daemon.config import service
from socd.daemon.diagnosis import listening
from tests.support.broker import Broker, Subscriber, free_port
from tests.support.daemon import ANY_PORT, CELL, DEMO_LOG, Bms, resting_log
from tests.support.links import playing


@pytest.fixture
def check(monkeypatch):
    monkeypatch.setattr(listening, "_SETTLING_S", 0.1)

    def run(*flags, status):
        result = CliRunner().invoke(main, ["check", *ANY_PORT, *map(str, flags)])
        assert result.exit_code == status, result.output
        return result.output

    return run


def test_a_working_setup_shows_its_readings_and_leaves_no_trace(check, tmp_path):
    with (
        Broker(tmp_path) as broker,
        Subscriber(broker) as heard,
        Bms("current_a=-1.5 voltage_v=3.8,3.81 temperature_c=21") as bms,
    ):
        output = check(*bms.flags, "--mqtt", broker.url, "--state-dir", tmp_path / "new", status=0)
    assert "current -1.50 A, temperature 21.0 degC, 2 cells from 3.800 to 3.810 V" in output
    assert "logged in" in output and "battery: SOC " in output
    assert not heard.messages and not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("voltage_v=3.8", "no source sends a current"),
        ("current_a=1", "no source sends a voltage"),
        ("current_a=1 pack_voltage_v=51.2", "check --series"),
        ("current_a=1 voltage_v=3800", "the unit of the voltages"),
        ("current_a=1500 voltage_v=3.8", "check --cell and --capacity-ah"),
    ],
)
def test_readings_that_give_no_estimate_fail(check, line, advice):
    with Bms(line) as bms:
        assert advice in check(*bms.flags, status=1)


def test_a_link_that_gives_nothing_says_what_to_try(check, tmp_path):
    with Bms("not this protocol") as bms:
        output = check(*bms.flags, "--wait-s", 1, status=1)
    assert "baud rate" in output and "protocol (line)" in output
    absent = tmp_path / "absent"
    assert str(absent) in check("--serial", absent, *CELL, "--wait-s", 1, status=1)


def test_an_absent_broker_fails_and_a_corrupt_state_is_only_reported(check, tmp_path):
    (tmp_path / "battery.state").write_text("damaged")
    flags = ["--replay", DEMO_LOG, *CELL, "--state-dir", tmp_path]
    output = check(*flags, "--mqtt", f"mqtt://127.0.0.1:{free_port()}", status=1)
    assert output.count("FAIL") == 1 and "nothing listens there" in output
    assert "will be set aside" in output and "4 cells" in output
    assert [path.name for path in tmp_path.iterdir()] == ["battery.state"]


def test_what_run_would_refuse_gives_status_2(check):
    assert "choose from" in check("--replay", DEMO_LOG, *CELL, "--filter", "kalman", status=2)
    assert "--series says 2" in check("--replay", DEMO_LOG, *CELL, "--series", 2, status=2)
    assert "INTERFACE:CHANNEL" in check("--replay", DEMO_LOG, *CELL, "--send-can", "can0", status=2)
    assert "not a number" in check("--replay", DEMO_LOG, *CELL, "--wait-s", "nan", status=2)


@pytest.mark.parametrize(
    ("line", "flags", "words"),
    [
        ("current_a=1 voltage_v=3.8,3.8,3.8,3.8", ["--series", 16], "of 16: check series"),
        ("current_a=1 voltage_v=3.8,3.8,3.8", ["--series", 2], "3 cells report"),
        ("current_a=1 voltage_v=3.8,0.9,3.8", [], "cell 2 reads 0.90 V"),
        ("current_a=1 voltage_v=3.8,3.8 pack_voltage_v=11.4", [], "sum to 7.6 V"),
        ("current_a=-25 voltage_v=3.8,3.8", [], "25 A are flowing, but the rating is 3 Ah"),
    ],
)
def test_readings_that_do_not_add_up_fail(check, line, flags, words):
    with Bms(line) as bms:
        assert words in check(*bms.flags, *flags, status=1)


def test_the_service_s_file_is_checked_against_the_service_s_state(
    check, replay, tmp_path, monkeypatch
):
    monkeypatch.setattr(service, "CONFIG", tmp_path / "socd.toml")
    monkeypatch.setattr(service, "STATE_DIR", tmp_path / "state")
    replay(resting_log(tmp_path / "rest.csv"), state_dir=service.STATE_DIR, capacity_ah=280.0)
    service.CONFIG.write_text("[[pack]]\ncapacity_ah = 300")
    with Bms() as bms:
        output = check("-c", service.CONFIG, *bms.flags, status=0)
    assert "note  battery: state" in output and "capacity_ah: 280.0, now 300.0" in output
    assert "what still holds is kept" in output


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("bms-capacity=280", "the BMS says 280 Ah, but the rating is 3 Ah"),
        ("cell-3=0", "no reading from cell 3 of 5"),
        ("cells=0", "no reading from cell 1, 2, 3, 4, 5"),
    ],
)
def test_what_a_jbd_board_gives_away_fails(check, tmp_path, fault, words):
    port = tmp_path / "port"
    with playing(port, protocol="jbd", faults=[fault]):
        flags = ["--serial", port, "--protocol", "jbd", "--series", 5, *CELL]
        assert words in check(*flags, status=1)
