"""Modbus's CRC-16, which several other protocols borrow."""


def _shifted(crc: int) -> int:
    for _ in range(8):
        crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return crc


_TABLE = [_shifted(byte) for byte in range(256)]


def with_crc(body: bytes) -> bytes:
    crc = 0xFFFF
    for byte in body:
        crc = crc >> 8 ^ _TABLE[(crc ^ byte) & 0xFF]
    return body + crc.to_bytes(2, "little")


def ends_in_crc(frame: bytes) -> bool:
    return frame == with_crc(frame[:-2])
