"""Streams that no encoder would write, laid out from docs/reference/format.md."""

import struct
import zlib

HEADER = struct.Struct("<4s10BHIII")
FIELDS = {
    "magic": b"\x89LSP", "version": 1, "flags": 0, "depth": 8, "strip_height": 1, "levels_h": 8,
    "levels_v": 0, "colour": 0, "wavelet": 0, "order": 0, "allocation": 0, "channels": 1,
    "width": 1, "height": 1, "budget": 0,
}  # fmt: skip


def sealed(data):
    return data + zlib.crc32(data).to_bytes(4, "little")


def forged_header(**fields):
    """A header with a correct checksum, whatever it says."""
    return sealed(HEADER.pack(*(FIELDS | fields).values()))


def flipped(data, at, bits=0xFF):
    return data[:at] + bytes([data[at] ^ bits]) + data[at + 1 :]
