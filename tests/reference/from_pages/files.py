"""A file of version 2 or 3 (format.md)."""

import struct
import zlib

import numpy as np

from . import frame, onepass
from .bands import Layout
from .settings import SAMPLINGS, Settings, require, round_up

MAGIC = b"\x89LSP"
FRACTION_BITS, SIGNED, FLOATS, DOUBLES, KEEPS_AXIS, VIDEO_RECORD = 1, 2, 4, 8, 16, 32
ONE_PASS, SCREEN = 2, 3
VARYING = 3


def decode(data, check=True):
    """A file's samples. With `check` off, all after its header and float scale may be any bytes."""
    settings, flags = _header(data)
    covered_from = 32 + (20 if flags & FLOATS else 0)
    codes, end = _codes(settings, data, covered_from + (32 if flags & VIDEO_RECORD else 0))
    if check:
        crc_at = covered_from + round_up(end - covered_from, 16)
        require(len(data) >= crc_at + 16, "a whole file")
        require(_ends_in_its_crc(data[covered_from : crc_at + 4]), "the frame's CRC")
        require(not any(data[end:crc_at] + data[crc_at + 4 :]), "zeros around the frame's CRC")

    samples = frame.decode(settings, codes)
    if flags & SIGNED:
        signed = samples.astype(np.int32) - 2 ** (settings.depth - 1)
        return signed.astype(np.int8 if settings.depth <= 8 else np.int16)
    if flags & FLOATS:
        require(_ends_in_its_crc(data[32:52]), "the float scale's CRC")
        offset, step = struct.unpack_from("<dd", data, 32)
        floats = offset + step * samples.astype(np.float64)
        return floats if flags & DOUBLES else floats.astype(np.float32)
    return samples


def _ends_in_its_crc(data):
    return zlib.crc32(data[:-4]) == int.from_bytes(data[-4:], "little")


def _header(data):
    require(len(data) >= 32 and data[:4] == MAGIC, "a file's header")
    require(_ends_in_its_crc(data[:32]), "the header's CRC")
    version, flags, depth, strip_height, across, down, colours, wavelet, order = data[4:13]
    allocation, channels, width, height, budget = struct.unpack_from("<BHIII", data, 13)
    sampling, colour = divmod(colours, 16)
    require(order in (ONE_PASS, SCREEN), "the one-pass or screen order")
    require(version == (3 if allocation == VARYING else 2), "the oldest version that holds it")
    require(flags < 64 and sampling < len(SAMPLINGS) and colour < 2, "known flags and codes")
    require(bool(flags & FRACTION_BITS) == (budget > 0), "fraction bits unless lossless")
    settings = Settings(
        width,
        height,
        budget,
        depth=depth,
        channels=channels,
        strip_height=strip_height,
        sampling=SAMPLINGS[sampling],
        rct=colour == 1,
        varying=allocation == VARYING,
        screen=order == SCREEN,
        keeps_axis=bool(flags & KEEPS_AXIS),
    )
    require((wavelet, across, down) == (0, 7, Layout(settings).levels_down), "the fixed transform")
    return settings, flags


def _codes(settings, data, at):
    """Each segment's code, and where the last one ends."""
    layout = Layout(settings)
    p = settings.length_bytes
    codes = []
    for top in settings.tops:
        if settings.lossless:
            size = onepass.lossless_size(layout, data[at:])
        elif settings.varying:
            size = min(max(p, settings.stated_length(data[at:])), settings.cap(top))
        else:
            size = settings.cap(top)
        codes.append(data[at + p : at + size])
        at += size
    return codes, at
