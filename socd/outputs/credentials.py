"""The password and certificates for an MQTT broker. No message shows a secret."""

import os
import ssl
from pathlib import Path
from typing import NamedTuple

from socd.outputs.settings import MqttSettings
from socd_drivers.errors import InputError
from socd_drivers.files import KIB, MIB, read_limited

USERNAME_VARIABLE = "SOCD_MQTT_USERNAME"
PASSWORD_VARIABLE = "SOCD_MQTT_PASSWORD"
MAX_PASSWORD_BYTES = 64 * KIB
MAX_PEM_BYTES = 4 * MIB


class Names(NamedTuple):
    """What the user calls one broker's settings. Each broker has variables of its own."""

    url: str = "mqtt.url (--mqtt)"
    table: str = "mqtt."
    username_variable: str = USERNAME_VARIABLE
    password_variable: str = PASSWORD_VARIABLE


OUTPUT = Names()


def read_password(file: str | None, names: Names = OUTPUT) -> str | None:
    """From the file if there is one, else from the environment."""
    if file is None:
        return os.environ.get(names.password_variable) or None
    try:
        data = _read(f"{names.table}password_file", file, MAX_PASSWORD_BYTES, "a password")
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{names.table}password_file: save {file} as UTF-8") from None
    # Spaces around the password stay, since they may be part of it.
    lines = [line for line in text.splitlines() if line.strip()]
    if len(lines) != 1:
        raise InputError(
            f"{names.table}password_file: {file} must hold the password alone, on one line"
        )
    return lines[0]


def tls_context(settings: MqttSettings, names: Names = OUTPUT) -> ssl.SSLContext:
    """One that checks the broker's certificate and name."""
    for key in ("ca_file", "cert_file", "key_file"):
        # OpenSSL reads them itself, at any length.
        if file := getattr(settings, key):
            _read(names.table + key, file, MAX_PEM_BYTES, "a PEM file")
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(
            f"{names.table}ca_file: {settings.ca_file}: {_pem_fault(error)}"
        ) from error
    if settings.cert_file:
        try:
            # Without a password, OpenSSL would ask the terminal for an encrypted key's.
            context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            raise InputError(
                f"{names.table}cert_file and key_file must be a certificate and its "
                f"unencrypted key: {_pem_fault(error)}"
            ) from error
    elif settings.key_file:
        raise InputError(f"{names.table}key_file needs {names.table}cert_file")
    return context


def _read(key: str, file: str, max_bytes: int, kind: str) -> bytes:
    try:
        return read_limited(Path(file), max_bytes, kind)
    except InputError as error:
        raise InputError(f"{key}: {error}") from error


def _pem_fault(error: OSError) -> str:
    return "not valid in PEM form" if isinstance(error, ssl.SSLError) else str(error.strerror)
