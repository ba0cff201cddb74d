"""A receiver of packets (packets.md)."""

import struct
import zlib
from functools import reduce
from operator import xor

from .frame import conceal_and_decode
from .settings import Refused, from_format_code, require, round_up

SYNC = bytes.fromhex("B74B1DE2")


def receive(data):
    """Every frame of which a sound packet is in these bytes."""
    frames = []  # Each is its settings, and its segments by top row.
    last_settings = last_row = None
    for settings, row, segment in _sound_packets(data):
        same_settings = settings == last_settings
        if same_settings and row == last_row and len(settings.tops) > 1:
            continue
        if not same_settings or row <= last_row:
            frames.append((settings, {}))
        frames[-1][1][row] = segment
        last_settings, last_row = settings, row
    return [conceal_and_decode(settings, segments) for settings, segments in frames]


def _sound_packets(data):
    at = 0
    while (at := data.find(SYNC, at)) >= 0:
        try:
            settings, row, segment = _packet(data[at:])
        except Refused:
            at += 1
        else:
            yield settings, row, segment
            at += 16 + round_up(len(segment), 4) + 4


def _packet(data):
    require(len(data) >= 16 and reduce(xor, data[:16]) == 0, "the header's XOR")
    code, width, height, row = struct.unpack_from("<4H", data, 4)
    settings = from_format_code(code, width, height, int.from_bytes(data[12:15], "little"))
    require(row in settings.tops, "a segment to start at the row")
    length = settings.stated_length(data[16:]) if settings.varying else settings.cap(row)
    require(settings.allows_length(row, length), "a length within P..cap")
    crc_at = 16 + round_up(length, 4)
    crc = zlib.crc32(data[:crc_at] + bytes(-crc_at % 16))
    require(data[crc_at : crc_at + 4] == crc.to_bytes(4, "little"), "the packet's CRC")
    return settings, row, data[16 : 16 + length]
