"""The CRC-32s that pass over whole frames, and so count in a decoder's speed."""

import zlib

import numpy as np

from ..native import library
from .source import Buffer

BLOCK = 16
"""The widest bus word. A packet's CRC is taken as if zeros filled its last block."""

_LIBRARY_BYTES = 1 << 16
"""From this size on, the C library's CRC repays the cost of its call."""

_FILLS = [bytes(-size % BLOCK) for size in range(BLOCK)]


def crc32(data: Buffer, start: int = 0) -> int:
    if len(data) < _LIBRARY_BYTES or not (native := library.find()):
        return zlib.crc32(data, start)
    array = np.frombuffer(data, np.uint8)
    return int(native.linespiht_python_crc(start, array.ctypes, array.size))


def block_crc(data: Buffer) -> int:
    """That of its bytes and of zeros up to a whole block."""
    return zlib.crc32(_FILLS[len(data) % BLOCK], zlib.crc32(data))


def block_crcs(data: Buffer, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The same for each span of ``data``."""
    if len(data) >= _LIBRARY_BYTES and (native := library.find()):
        starts = np.clip(starts, 0, len(data), dtype=np.int64)
        sizes = np.clip(sizes, 0, len(data) - starts, dtype=np.int64)
        array, crcs = np.frombuffer(data, np.uint8), np.empty(len(starts), np.uint32)
        native.linespiht_python_block_crcs(
            array.ctypes, starts.ctypes, sizes.ctypes, len(starts), crcs.ctypes
        )
        return crcs.astype("<u4", copy=False)
    view, spans = memoryview(data), zip(starts.tolist(), sizes.tolist(), strict=True)
    return np.array([block_crc(view[at : at + n]) for at, n in spans], "<u4")
