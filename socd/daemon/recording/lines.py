"""The recording format: JSON Lines, with a header and then a row for each sample."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from socd.daemon.state.arrays import StoredArray
from socd_drivers.logs.recording import decode_row
from socd_drivers.sample import Sample

SIGNATURE = b'{"socd_recording":'
_FILE_NAME = re.compile(r"recording-(\d{8,})\.jsonl")


class Settings(msgspec.Struct, frozen=True):
    """What must be the same for an estimator to take up a recorded state."""

    cell: str
    series: int | None
    capacity_ah: float | None
    filter: str | None
    initial_soc: float | None
    initial_soc_std: float | None
    full_v: float | None = None
    empty_v: float | None = None


class Header(msgspec.Struct, frozen=True):
    """Each file holds the estimator's state before its first row, so that it replays alone."""

    socd_recording: int
    pack: str
    settings: Settings
    unix_s: float
    # A file follows on from another if it has the same `run` and the next `first_row`.
    run: str
    first_row: int
    snapshot: dict[str, StoredArray]


@dataclass(frozen=True, slots=True)
class RecordedSample(Sample):
    """`header` is set on the first sample, and on the first after each break in the recording."""

    max_gap_s: float = math.inf
    header: Header | None = None


def encode_row(sample: Sample, max_gap_s: float) -> bytes:
    scalars = (
        sample.time_s,
        sample.current_a,
        sample.temperature_c,
        sample.pack_voltage_v,
        sample.bms_soc,
        max_gap_s,
    )
    cells = np.asarray(sample.cell_voltages_v, np.float64).tolist()
    row = [*map(_scalar, scalars), int(sample.first_cell), cells]
    rarer = (sample.bms_capacity_ah, sample.lowest_cell_v, sample.highest_cell_v)
    if any(value is not None for value in rarer):
        row += map(_scalar, rarer)
    return msgspec.json.encode(row) + b"\n"


def decode_sample(line: bytes, header: Header | None) -> RecordedSample:
    """Raises msgspec.DecodeError."""
    row = decode_row(line)
    return RecordedSample(
        row.time_s,
        row.current_a,
        np.array(row.cell_voltages_v, np.float64),
        row.temperature_c,
        row.pack_voltage_v,
        row.first_cell,
        row.bms_soc,
        row.max_gap_s,
        header,
        bms_capacity_ah=row.bms_capacity_ah,
        lowest_cell_v=row.lowest_cell_v,
        highest_cell_v=row.highest_cell_v,
    )


def _scalar(value: float | None) -> float | str | None:
    # JSON would turn a NaN into null, which means something else: no reading.
    if value is None:
        return None
    return float(value) if math.isfinite(value) else str(float(value))


def file_name(number: int) -> str:
    return f"recording-{number:08d}.jsonl"


def numbered_files(folder: Path) -> dict[int, Path]:
    """A folder's recording files, oldest first. They are numbered because clocks jump."""
    found = ((_FILE_NAME.fullmatch(path.name), path) for path in folder.iterdir())
    return dict(sorted((int(match[1]), path) for match, path in found if match))
