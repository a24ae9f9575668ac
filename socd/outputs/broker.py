"""Reach an MQTT broker: its address, the login, and one connection at a time."""

import os
import select
import socket
import ssl
import time
from collections.abc import Callable
from urllib.parse import unquote, urlsplit

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from socd.outputs.bell import Bell
from socd.outputs.credentials import OUTPUT, Names, read_password, tls_context
from socd.outputs.settings import MqttSettings
from socd_drivers.errors import InputError, LinkError

KEEPALIVE_S = 15
ANSWER_TIMEOUT_S = 10.0
# Some older brokers never answer a login in MQTT 5.
_TRIAL_S = 2.0
_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_VERSIONS = {"5": mqtt.MQTTv5, "3.1.1": mqtt.MQTTv311}
_LOGIN_REFUSALS = ("Bad user name or password", "Not authorized")


class Connection:
    """One session, driven by one thread. It is never reopened, so nothing is sent again."""

    def __init__(self, client: mqtt.Client) -> None:
        self.client = client
        self._verdict: ReasonCode | None = None
        self._answered = False
        client.on_connect = self._on_connect
        client.on_unsubscribe = self._on_unsubscribe

    def open(self, host: str, port: int, timeout_s: float | None = None) -> None:
        """Connect and log in."""
        self.client.connect(host, port, KEEPALIVE_S)
        self._wait_for(lambda: self._verdict is not None, timeout_s)

    def serve(self, timeout_s: float, bell: Bell | None = None) -> None:
        """Handle traffic, for at most `timeout_s` or until the bell rings."""
        if self._exchange(timeout_s, bell):
            return
        if self._verdict is None:
            raise LinkError("it hung up before the login; check the port, and mqtt:// or mqtts://")
        if str(self._verdict) in _LOGIN_REFUSALS:
            raise LinkError("it refused the login; check the user name and password")
        if self._verdict.is_failure:
            raise LinkError(f"it refused the connection: {self._verdict}")
        raise LinkError("the connection was lost")

    def confirm(self) -> None:
        """Return once the broker has read everything sent so far.

        Unsubscribing from an unused topic is the one request with an answer and no effect.
        """
        self._answered = False
        self.client.unsubscribe("socd-unused")
        self._wait_for(lambda: self._answered)

    def abandon(self) -> None:
        """Close without a goodbye, which makes the broker send the will."""
        if (link := self.client.socket()) is not None:
            link.close()
        # The callbacks form a cycle.
        self.client.on_connect = self.client.on_unsubscribe = self.client.on_message = None
        self.client.on_publish = None

    def _exchange(self, timeout_s: float, bell: Bell | None) -> bool:
        """paho's `loop`, with the bell. False if the connection has ended."""
        client, link = self.client, self.client.socket()
        if not isinstance(link, socket.socket) or link.fileno() < 0:
            return False
        is_buffered = isinstance(link, ssl.SSLSocket) and link.pending() > 0
        watched: list[socket.socket | Bell] = [link, bell] if bell else [link]
        readable, writable, _ = select.select(
            watched, [link] if client.want_write() else [], [], 0 if is_buffered else timeout_s
        )
        if bell and bell in readable:
            bell.clear()
        if is_buffered or link in readable:
            # Mosquitto holds an answer back until its last is acknowledged, which can take 40 ms.
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            if client.loop_read():
                return False
        return not ((writable and client.loop_write()) or client.loop_misc())

    def _wait_for(self, condition: Callable[[], bool], timeout_s: float | None = None) -> None:
        timeout_s = timeout_s or ANSWER_TIMEOUT_S
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            if time.monotonic() > deadline_s:
                raise LinkError(f"it did not answer within {timeout_s:g} s")
            self.serve(0.25)

    def _on_connect(self, _c: object, _u: object, _f: object, code: ReasonCode, _p: object) -> None:
        self._verdict = code

    def _on_unsubscribe(self, *_: object) -> None:
        self._answered = True


class BrokerLink:
    """Checked settings, from which connections are made. `address` holds no secret."""

    def __init__(self, settings: MqttSettings, names: Names = OUTPUT) -> None:
        self._names, self._version = names, settings.version
        scheme, self._host, self._port, url_user = _split_url(settings.url, names)
        host = f"[{self._host}]" if ":" in self._host else self._host
        self.address = f"{scheme}://{host}:{self._port}"
        self._username = settings.username or url_user or os.environ.get(names.username_variable)
        self._password = read_password(settings.password_file, names)
        if self._password and not self._username:
            raise InputError(
                f"an MQTT password needs a user name: "
                f"set {names.table}username or {names.username_variable}"
            )
        if scheme == "mqtt" and (settings.ca_file or settings.cert_file or settings.key_file):
            raise InputError(f"{names.url} must start with mqtts:// for certificates to be used")
        self._tls = tls_context(settings, names) if scheme == "mqtts" else None

    def connect(
        self, client_id: str = "", will: tuple[str, str] | None = None, version: str = "3.1.1"
    ) -> Connection:
        """Log in, leaving a retained will of topic and text, or raise LinkError."""
        client = mqtt.Client(CallbackAPIVersion.VERSION2, client_id, protocol=_VERSIONS[version])
        client.on_socket_open = _send_at_once
        if self._username:
            client.username_pw_set(self._username, self._password)
        if self._tls:
            client.tls_set_context(self._tls)
        if will:
            client.will_set(*will, qos=1, retain=True)
        connection = Connection(client)
        try:
            is_trial = version == "5" and self._version is None
            connection.open(self._host, self._port, _TRIAL_S if is_trial else None)
        # Not only OSError: paho raises others on an answer in another version.
        except Exception as error:
            connection.abandon()
            raise LinkError(_explain(error, self._names)) from error
        return connection

    def connect_newest(self, client_id: str, will: tuple[str, str]) -> Connection:
        """In MQTT 5 if the broker speaks it. Older ones each say no in their own way."""
        try:
            return self.connect(client_id, will, self._version or "5")
        except LinkError as error:
            if self._version or isinstance(error.__cause__, OSError):
                raise
        return self.connect(client_id, will)

    def check(self) -> str | None:
        """Log in and out, without disturbing a running daemon. Return the problem, if any."""
        try:
            self.connect(version=self._version or "3.1.1").client.disconnect()
        except LinkError as error:
            return str(error)
        return None


def _send_at_once(_client: object, _data: object, link: object) -> None:
    if isinstance(link, socket.socket):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _explain(error: Exception, names: Names) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"its certificate is not trusted ({error.verify_message}); check {names.table}ca_file"
        )
    if isinstance(error, ssl.SSLError | ConnectionResetError):
        return "the TLS handshake failed; check that this port takes TLS"
    if isinstance(error, ConnectionRefusedError):
        return "nothing listens there; check that the broker runs, and the port"
    if isinstance(error, socket.gaierror):
        return "its name does not resolve; check the host name"
    return str(error)


def _split_url(url: str, names: Names) -> tuple[str, str, int, str]:
    # The URL is never echoed, since it may hold a password.
    wrong = InputError(f"{names.url} must look like mqtt://HOST:1883 or mqtts://HOST:8883")
    try:
        parts = urlsplit(url.strip() if "://" in url else f"mqtt://{url.strip()}")
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise wrong from None
    if parts.password is not None:
        raise InputError(
            f"{names.url} must not hold a password, which other users could read: "
            f"use {names.table}password_file or {names.password_variable}"
        )
    extra = parts.path.strip("/") or parts.query or parts.fragment
    if parts.scheme not in _DEFAULT_PORTS or not host or port == 0 or extra:
        raise wrong
    return parts.scheme, host, port or _DEFAULT_PORTS[parts.scheme], unquote(parts.username or "")
