"""Victron's VE.Direct text protocol, as a SmartShunt or BMV speaks it."""

import math
import re

from socd_drivers.protocols.codec import Decoder, Device, Options, signed_steps
from socd_drivers.protocols.fields import marker_values
from socd_drivers.sample import Sample

_LAST_LABEL = b"\r\nChecksum\t"
_FIRST_LABEL = b"\r\nPID\t"
_LONGEST_BLOCK = 1024
_HEX_DIGITS = frozenset(b"0123456789ABCDEFabcdef")
_NUMERIC_FIELD = re.compile(rb"\r\n(\w+)\t(-?\d{1,10})(?=\r\n)")
_MARKERS = marker_values(32, signed=True, shifted=False)
# A panel's voltage and power, and a converter's state. No battery monitor sends these.
_CHARGER_LABELS = {b"VPV", b"PPV", b"CS"}
_CHARGER = (
    "this is a solar charger or another converter, whose current leaves out the battery's other "
    "loads and sources: connect a battery monitor, such as a SmartShunt or a BMV"
)


class VeDirectDecoder(Decoder[bytes]):
    def __init__(self, options: Options) -> None:
        super().__init__(options)
        self._block = bytearray()
        self._in_hex_record = False

    def restart(self) -> None:
        super().restart()
        self._block.clear()

    def _decode(self, packet: bytes) -> None:
        block = self._block
        for byte in packet:
            # The checksum may be any byte, a colon too.
            if block.endswith(_LAST_LABEL):
                self._finish(bytes(block) + bytes([byte]))
                block.clear()
            elif byte == ord(":"):
                self._in_hex_record = True
            elif not (self._in_hex_record and byte in _HEX_DIGITS):
                if not (self._in_hex_record and byte == ord("\n")):
                    block.append(byte)
                self._in_hex_record = False
            if len(block) > 2 * _LONGEST_BLOCK:
                self.rejected["noise"] += 1
                del block[:-_LONGEST_BLOCK]

    def _finish(self, received: bytes) -> None:
        start = received.rfind(_FIRST_LABEL)
        block = received[start if start >= 0 else received.find(b"\r\n") :]
        if sum(block) & 0xFF:
            self.rejected["checksum"] += 1
            return
        if len(block) < len(received):
            self.rejected["noise"] += 1
        self.trace(block)
        # A monitor that has not synchronised sends --- in place of some numbers.
        fields = {label: int(value) for label, value in _NUMERIC_FIELD.findall(block)}
        self.problem = _CHARGER if _CHARGER_LABELS & fields.keys() else None
        if self.problem:
            self.rejected["malformed"] += 1
        else:
            self._read({label: math.nan if n in _MARKERS else n for label, n in fields.items()})

    def _read(self, fields: dict[bytes, float]) -> None:
        if b"I" in fields:
            self.readings.current(fields[b"I"] / 1000)
        self.readings.pack_voltage(fields.get(b"V", 0) / 1000)
        if b"T" in fields:
            self.readings.temperatures(0, [fields[b"T"]])
        self.readings.bms_soc(fields.get(b"SOC", math.nan) / 1000)
        self.readings.close()


class VeDirectDevice(Device[bytes]):
    quirks = ("solar-charger",)

    def broadcast(self, sample: Sample) -> list[bytes]:
        fields = {
            "V": signed_steps(sample.pack_voltage_v, 0.001, 32),
            "I": signed_steps(sample.current_a, 0.001, 32),
            "T": signed_steps(sample.temperature_c, 1),
            "SOC": signed_steps(sample.bms_soc, 0.001, 32),
        }
        if "solar-charger" in self._playing:
            fields = {"V": fields["V"], "I": max(fields["I"], 0), "VPV": 2 * fields["V"], "PPV": 0}
        text = "".join(f"\r\n{label}\t{value}" for label, value in fields.items())
        block = _FIRST_LABEL + b"0xA389" + text.encode() + _LAST_LABEL
        return [block + bytes([-sum(block) & 0xFF])]


decoder, device = VeDirectDecoder, VeDirectDevice
