"""Victron's VE.Direct text protocol, as a SmartShunt or BMV speaks it."""

import re

from socd_drivers.protocols.codec import Decoder, Device, Options, signed_steps, steps
from socd_drivers.sample import Sample

_LAST_LABEL = b"\r\nChecksum\t"
_FIRST_LABEL = b"\r\nPID\t"
_LONGEST_BLOCK = 1024
_HEX_DIGITS = frozenset(b"0123456789ABCDEFabcdef")
_NUMERIC_FIELD = re.compile(rb"\r\n(\w+)\t(-?\d{1,10})(?=\r\n)")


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
        # A monitor that has not synchronised sends --- in place of some numbers.
        fields = {label: int(value) for label, value in _NUMERIC_FIELD.findall(block)}
        if b"I" in fields:
            self.readings.current(fields[b"I"] / 1000)
        self.readings.pack_voltage(fields.get(b"V", 0) / 1000)
        if b"T" in fields:
            self.readings.temperatures(0, [fields[b"T"]])
        if b"SOC" in fields:
            self.readings.bms_soc(fields[b"SOC"] / 1000)
        self.readings.close()


class VeDirectDevice(Device[bytes]):
    def broadcast(self, sample: Sample) -> list[bytes]:
        fields = {
            "V": signed_steps(sample.pack_voltage_v, 0.001, 32),
            "I": signed_steps(sample.current_a, 0.001, 32),
            "T": signed_steps(sample.temperature_c, 1),
            "SOC": steps(sample.bms_soc, 0.001, high=1000),
        }
        text = "".join(f"\r\n{label}\t{value}" for label, value in fields.items())
        block = _FIRST_LABEL + b"0xA389" + text.encode() + _LAST_LABEL
        return [block + bytes([-sum(block) & 0xFF])]


decoder, device = VeDirectDecoder, VeDirectDevice
