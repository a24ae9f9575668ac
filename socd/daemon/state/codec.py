"""The state file: a line `socd-state VERSION SHA256`, then the MessagePack body that it sums."""

import hashlib

import msgspec

from socd.daemon.state.arrays import StoredArray
from socd.daemon.state.downtime import Moment
from socd.daemon.state.logbook import SavedLogbook

# Versions differ in the arrays of their snapshot. The estimator takes any of them.
VERSION = 4
_MAGIC = b"socd-state"


class UnusableStateError(Exception):
    """Says why, in words that follow the file's name."""


class Identity(msgspec.Struct, frozen=True):
    """The settings that say which battery a state belongs to."""

    name: str
    cell: str
    capacity_ah: float | None


class SavedState(msgspec.Struct, frozen=True):
    pack: Identity
    cell_count: int
    last_sample: Moment
    snapshot: dict[str, StoredArray]
    logbook: SavedLogbook | None = None


def encode(state: SavedState) -> bytes:
    body = msgspec.msgpack.encode(state)
    return b"%s %d %s\n%s" % (_MAGIC, VERSION, _checksum(body), body)


def decode(content: bytes) -> SavedState:
    head, _, body = content.partition(b"\n")
    fields = head[:200].split(b" ")
    if len(fields) < 2 or fields[0] != _MAGIC or not fields[1].isdigit():
        raise UnusableStateError("is corrupt, or is not a state file")
    if int(fields[1]) > VERSION:
        raise UnusableStateError(f"is from a newer release (format {int(fields[1])})")
    if int(fields[1]) < 1 or fields[2:] != [_checksum(body)]:
        raise UnusableStateError("is corrupt (wrong checksum)")
    try:
        return msgspec.msgpack.decode(body, type=SavedState)
    except msgspec.DecodeError as error:
        raise UnusableStateError(f"is corrupt ({error})") from error


def _checksum(body: bytes) -> bytes:
    return hashlib.sha256(body).hexdigest().encode()
