"""Read a rack battery's measurements, in any dialect."""

import math
import struct
from statistics import median

from socd_drivers.protocols.codec import Options, steps
from socd_drivers.protocols.fields import Field, lay_out
from socd_drivers.protocols.framing import FramedDecoder, FramedDevice
from socd_drivers.protocols.poller import Poller
from socd_drivers.protocols.tilde.dialects import DIALECTS, Dialect
from socd_drivers.protocols.tilde.frames import FRAMING, Message, decode
from socd_drivers.sample import Sample

# The only command sent. Its neighbours switch the FETs and shut the pack down.
_MEASUREMENTS = 0x42
_SUCCESS, _FIRST_COMMAND = 0x00, 0x40
_CELL, _PROBE, _SOC = Field(">H", 1000), Field(">H", 10, zero=2731), Field(">H", 1000)
# Offsets from the current.
_VOLTAGE_AT, _LEFT_AT, _WIDE_AT, _END_AT = 2, 4, 11, 17
_WIDE_FIELD_COUNT = 4
# Pylontech and Seplos answer the same request, with the pack's voltage in steps ten times apart.
_TWINS = {"pylontech-rs485": ("seplos", 0.1), "seplos": ("pylontech-rs485", 10.0)}


def _request(dialect: Dialect, address: int) -> Message:
    info = bytes([address] if dialect.names_pack else [])
    return Message(dialect.version, address, dialect.kind, _MEASUREMENTS, info)


class TildeDecoder(FramedDecoder):
    poller: Poller[bytes]

    def __init__(self, options: Options, variant: str) -> None:
        super().__init__(options, FRAMING)
        self._name, self._dialect = variant, DIALECTS[variant]
        self._request = _request(self._dialect, options.address or 0)
        self.poller = Poller(
            [self._request.encode()],
            self.rejected,
            period_s=options.period_s,
            timeout_s=1.0,
            pause_s=0.05,
        )
        # A reply does not say what it answers.
        self._overheard: Message | None = None

    def _decode_frame(self, frame: bytes) -> None:
        message = decode(frame)
        ours = message.address == self._request.address
        # Some failures have codes among those of the commands.
        awaited = ours and self.poller.pending and message.code != _MEASUREMENTS
        if message.code >= _FIRST_COMMAND and not awaited:
            self.poller.overhear(frame)
            self._overheard = message
        elif ours and (awaited or self._overheard == self._request):
            self.poller.answered()
            self._overheard = None
            if message.code == _SUCCESS:
                self._read(message.info)
            else:
                self.rejected["device_error"] += 1

    def _read(self, info: bytes) -> None:
        dialect = self._dialect
        cells_v, rest = _CELL.read_counted(info[2:], "B")
        probes_c, rest = _PROBE.read_counted(rest, "B", dialect.uncounted_probes)
        voltage_v = dialect.voltage.read(rest, _VOLTAGE_AT)
        self.problem = self._mistaken_twin(voltage_v, cells_v)
        if self.problem:
            self.rejected["malformed"] += 1
            return
        self.readings.pack(dialect.current.read(rest), voltage_v, *self._soc_and_capacity(rest))
        self.readings.cells(0, cells_v)
        self.readings.temperatures(
            0, [c for n, c in enumerate(probes_c) if n in dialect.cell_probes]
        )
        self.readings.close()

    def _soc_and_capacity(self, data: bytes) -> tuple[float, float]:
        dialect = self._dialect
        left_ah, full_ah = (dialect.charge.read(data, at) for at in (_LEFT_AT, dialect.capacity_at))
        if dialect.field_count_at and data[dialect.field_count_at] == _WIDE_FIELD_COUNT:
            wide = struct.unpack_from("3s3s", data, _WIDE_AT)
            left_ah, full_ah = (int.from_bytes(mah) / 1000 for mah in wide)
        if dialect.soc_at:
            return _SOC.read(data, dialect.soc_at), full_ah
        return left_ah / full_ah if full_ah else math.nan, full_ah

    def _mistaken_twin(self, voltage_v: float, cells_v: list[float]) -> str | None:
        live_v = [v for v in cells_v if v > 0]
        if self._name in _TWINS and live_v:
            twin, ratio = _TWINS[self._name]
            if math.isclose(voltage_v / (median(live_v) * len(cells_v)), ratio, rel_tol=0.2):
                return f"the pack answers in the units of {twin}: set the protocol to that"
        return None


class TildeDevice(FramedDevice):
    max_cells = 16
    framing = FRAMING

    def __init__(self, options: Options, variant: str) -> None:
        super().__init__(options)
        self._dialect = DIALECTS[variant]
        self._request = _request(self._dialect, options.address or 0)

    def _reply(self, request: bytes, sample: Sample) -> bytes | None:
        if decode(request) != self._request:
            return None
        return self._request._replace(code=_SUCCESS, info=self._info(sample)).encode()

    def _info(self, sample: Sample) -> bytes:
        dialect = self._dialect
        probes_c = [sample.temperature_c] * dialect.probes
        probes_c[dialect.cell_probes[-1]] = self._probes_c(sample, 1)[0]
        return (
            bytes([0, self._request.address, len(sample.cell_voltages_v)])
            + _CELL.pack(*sample.cell_voltages_v)
            + bytes([dialect.probes - dialect.uncounted_probes])
            + _PROBE.pack(*probes_c)
            + self._rest(sample)
        )

    def _rest(self, sample: Sample) -> bytes:
        dialect = self._dialect
        full_ah = sample.bms_capacity_ah or 0.0
        left_ah = full_ah * (sample.bms_soc or 0.0)
        parts = {
            0: dialect.current.pack(sample.current_a),
            _VOLTAGE_AT: dialect.voltage.pack(sample.pack_voltage_v),
            _LEFT_AT: dialect.charge.pack(left_ah),
            dialect.capacity_at: dialect.charge.pack(full_ah),
        }
        if dialect.soc_at:
            parts[dialect.soc_at] = _SOC.pack(sample.bms_soc)
        if dialect.field_count_at:
            parts[dialect.field_count_at] = bytes([_WIDE_FIELD_COUNT])
            wide = (steps(ah, 0.001, high=0xFFFFFF).to_bytes(3) for ah in (left_ah, full_ah))
            parts[_WIDE_AT] = b"".join(wide)
        return lay_out(_END_AT, parts)


decoder, device = TildeDecoder, TildeDevice
