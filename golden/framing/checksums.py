"""The CRC-32s that pass over whole frames, and so count in a decoder's speed."""

import zlib

import numpy as np

from .source import Buffer

BLOCK = 16
"""The widest bus word. A packet's CRC is taken as if zeros filled its last block."""

_FILLS = [bytes(-size % BLOCK) for size in range(BLOCK)]


def crc32(data: Buffer, start: int = 0) -> int:
    return zlib.crc32(data, start)


def block_crcs(data: Buffer, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """For each span of ``data``, the CRC of its bytes and of zeros up to a whole block."""
    view, spans = memoryview(data), zip(starts.tolist(), sizes.tolist(), strict=True)
    found = [zlib.crc32(_FILLS[n % BLOCK], zlib.crc32(view[at : at + n])) for at, n in spans]
    return np.array(found, "<u4")
