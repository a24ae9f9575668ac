"""One request and one answer, each a line of JSON."""

import os
import socket
from pathlib import Path
from typing import Any

import msgspec

from socd_drivers.errors import InputError, LinkError
from socd_drivers.files import MIB

SOCKET_NAME = "control.sock"
TIMEOUT_S = 10.0
_LONGEST_ANSWER_BYTES = 16 * MIB


class Status(msgspec.Struct, tag=True):
    pack: str | None = None


class SetSoc(msgspec.Struct, tag=True):
    pack: str | None
    soc: float
    soc_std: float


class Export(msgspec.Struct, tag=True):
    pack: str | None
    profile_name: str


Request = Status | SetSoc | Export


class Answer(msgspec.Struct):
    result: Any = None
    mistake: str | None = None


def address(folder_descriptor: int) -> str:
    """By way of the open folder, since a socket's path may be only 107 bytes long."""
    return f"/proc/self/fd/{folder_descriptor}/{SOCKET_NAME}"


def ask(state_dir: Path, request: Request) -> Any:
    """Raises LinkError if no daemon answers, and InputError if it refuses."""
    try:
        with socket.socket(socket.AF_UNIX) as link:
            link.settimeout(TIMEOUT_S)
            folder = os.open(state_dir, os.O_PATH | os.O_DIRECTORY)
            try:
                link.connect(address(folder))
            finally:
                os.close(folder)
            link.sendall(msgspec.json.encode(request) + b"\n")
            with link.makefile("rb") as stream:
                answer = msgspec.json.decode(stream.readline(_LONGEST_ANSWER_BYTES), type=Answer)
    except PermissionError as error:
        raise LinkError(f"only socd's own user and root may use {state_dir}: try sudo") from error
    except (FileNotFoundError, NotADirectoryError, ConnectionRefusedError) as error:
        raise LinkError(
            f"no socd is running on {state_dir}: start it with a --state-dir, and give that here"
        ) from error
    except (OSError, msgspec.DecodeError) as error:
        raise LinkError(f"the socd on {state_dir} does not answer: try again") from error
    if answer.mistake:
        raise InputError(answer.mistake)
    return answer.result
