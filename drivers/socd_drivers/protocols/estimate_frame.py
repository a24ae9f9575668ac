"""The Estimate message of socd.dbc."""

import struct
from typing import NamedTuple

from socd_drivers.protocols.codec import Frame, steps

ESTIMATE_ID = 0x6A8
_LAYOUT = struct.Struct("<IHH")
_SOC_STEP = 2e-5


class EstimateMessage(NamedTuple):
    time_ms: int
    soc: float
    soc_std: float


def wrapped_ms(time_s: float) -> int:
    return round(time_s * 1000) % 2**32


def encode_estimate(time_s: float, soc: float, soc_std: float) -> Frame:
    data = _LAYOUT.pack(wrapped_ms(time_s), steps(soc, _SOC_STEP), steps(soc_std, _SOC_STEP))
    return Frame(ESTIMATE_ID, data)


def decode_estimate(frame: Frame) -> EstimateMessage | None:
    if (frame.id, frame.extended, len(frame.data)) != (ESTIMATE_ID, False, _LAYOUT.size):
        return None
    time_ms, soc, soc_std = _LAYOUT.unpack(frame.data)
    return EstimateMessage(time_ms, soc * _SOC_STEP, soc_std * _SOC_STEP)
