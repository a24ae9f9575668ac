import shutil
import subprocess

import pytest

from socd.outputs.broker import BrokerLink
from socd.outputs.mqtt import MqttPublisher
from socd.outputs.settings import MqttSettings
from socd_drivers.errors import InputError
from tests.support.broker import Broker, Subscriber, free_port, needs_mosquitto, wait_until
from tests.support.statuses import board_of, make_status

PASSWORD = "s3cret wörd"


def link(url, **settings):
    return BrokerLink(MqttSettings(url, **{key: str(value) for key, value in settings.items()}))


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """Self-signed certificates for the broker and for a client."""
    if not shutil.which("openssl"):
        pytest.skip("needs openssl")
    folder = tmp_path_factory.mktemp("keys")
    for name in ("broker", "client"):
        command = (
            "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2 "
            f"-subj /CN={name} -addext subjectAltName=IP:127.0.0.1 "
            f"-keyout {name}.key -out {name}.pem"
        )
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
    return folder


def tls_lines(keys):
    return f"certfile {keys}/broker.pem\nkeyfile {keys}/broker.key\ncafile {keys}/client.pem\n"


@pytest.fixture
def guarded(tmp_path, keys):
    """A broker that wants TLS and a password."""
    users = tmp_path / "users"
    subprocess.run(["mosquitto_passwd", "-c", "-b", users, "gateway", PASSWORD], check=True)
    with Broker(tmp_path, f"{tls_lines(keys)}password_file {users}") as broker:
        broker.url = broker.url.replace("mqtt:", "mqtts:")
        yield broker


@needs_mosquitto
def test_publishing_over_tls_with_a_password_from_the_environment(guarded, keys, monkeypatch):
    monkeypatch.setenv("SOCD_MQTT_USERNAME", "gateway")
    monkeypatch.setenv("SOCD_MQTT_PASSWORD", PASSWORD)
    ca_file = str(keys / "broker.pem")
    with (
        Subscriber(guarded, login=("gateway", PASSWORD), ca_file=ca_file) as heard,
        MqttPublisher(MqttSettings(guarded.url, ca_file=ca_file), board_of(make_status())),
    ):
        assert heard.wait_for("socd/shed/state").json["soc"] == 0.6125


@needs_mosquitto
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_wins_over_the_environment(guarded, keys, tmp_path, monkeypatch, encoding):
    monkeypatch.setenv("SOCD_MQTT_PASSWORD", "wrong")
    file = tmp_path / "password"
    file.write_bytes(f"{PASSWORD}\r\n \r\n".encode(encoding))
    settings = {"username": "gateway", "password_file": file, "ca_file": keys / "broker.pem"}
    assert link(guarded.url, **settings).check() is None


@needs_mosquitto
def test_a_refused_login_is_explained_without_the_password(guarded, keys, monkeypatch, caplog):
    monkeypatch.setenv("SOCD_MQTT_PASSWORD", "hunter2")
    settings = MqttSettings(guarded.url, username="gateway", ca_file=str(keys / "broker.pem"))
    board = board_of(make_status())
    with MqttPublisher(settings, board):
        wait_until(lambda: "refused the login" in board.broker_problems["shed"])
    assert caplog.text.count("refused the login") == 1
    assert "hunter2" not in caplog.text


@needs_mosquitto
def test_a_certificate_must_be_trusted_and_name_the_host(guarded, keys):
    assert "not trusted" in link(guarded.url).check()
    other_name = guarded.url.replace("127.0.0.1", "localhost")
    assert "mismatch" in link(other_name, ca_file=keys / "broker.pem").check()


@needs_mosquitto
def test_the_wrong_scheme_is_explained(guarded, tmp_path):
    assert "mqtts://" in link(guarded.url.replace("mqtts:", "mqtt:")).check()
    with Broker(tmp_path) as plain:
        assert "TLS" in link(plain.url.replace("mqtt:", "mqtts:")).check()


@needs_mosquitto
def test_a_client_certificate(tmp_path, keys):
    config = f"{tls_lines(keys)}require_certificate true\nuse_identity_as_username true"
    with Broker(tmp_path, config) as broker:
        url, ca_file = broker.url.replace("mqtt:", "mqtts:"), keys / "broker.pem"
        assert link(url, ca_file=ca_file).check() is not None
        own = {"cert_file": keys / "client.pem", "key_file": keys / "client.key"}
        assert link(url, ca_file=ca_file, **own).check() is None


def test_an_absent_broker_is_explained():
    assert "nothing listens" in link(f"mqtt://127.0.0.1:{free_port()}").check()


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("localhost", "mqtt://localhost:1883"),
        ("MQTTS://me@localhost/", "mqtts://localhost:8883"),
        ("mqtt://[::1]:1884", "mqtt://[::1]:1884"),
    ],
)
def test_addresses(url, address):
    assert link(url).address == address


@pytest.mark.parametrize(
    ("url", "settings", "named"),
    [
        ("http://localhost", {}, "mqtt.url"),
        ("mqtt://", {}, "mqtt.url"),
        ("mqtt://localhost:99999", {}, "mqtt.url"),
        ("mqtt://a..b", {}, "mqtt.url"),
        ("mqtt://localhost/topic", {}, "mqtt.url"),
        ("mqtt://me:hunter2@localhost", {}, "SOCD_MQTT_PASSWORD"),
        ("mqtt://me:hunter2/@localhost", {}, "mqtt.url"),
        ("mqtt://localhost", {"password_file": "missing"}, "mqtt.password_file"),
        ("mqtt://localhost", {"password_file": __file__}, "one line"),
        ("mqtt://localhost", {"ca_file": __file__}, "mqtts://"),
        ("mqtts://localhost", {"ca_file": __file__}, "mqtt.ca_file"),
        ("mqtts://localhost", {"cert_file": "missing"}, "mqtt.cert_file"),
        ("mqtts://localhost", {"key_file": __file__}, "mqtt.cert_file"),
    ],
)
def test_a_wrong_setting_is_named(url, settings, named):
    with pytest.raises(InputError, match=named) as refusal:
        link(url, **settings)
    assert "hunter2" not in str(refusal.value)
