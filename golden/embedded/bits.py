"""Bit strings, first bit on top, held in uint32 words with a spare word at the end."""

import numpy as np

from ..compiler.jit import at, inlined, int64

LONGEST_CODE = 31


def blank(size: int) -> np.ndarray:
    """Room for ``size`` bytes."""
    return np.zeros(size // 4 + 2, np.uint32)


def from_bytes(data: bytes) -> np.ndarray:
    return np.frombuffer(data + bytes(8 - len(data) % 4), ">u4").astype(np.uint32)


def to_bytes(words: np.ndarray, size: int) -> bytes:
    return words[: size // 4 + 1].astype(">u4").tobytes()[:size]


@inlined
def put(words: np.ndarray, position: int, end: int, code: int, length: int) -> int:
    """Writes as much of a code as fits before ``end``; gives the new position."""
    kept = min(length, end - position)
    pair = int64(code >> (length - kept)) << (32 - kept) << (32 - (position & 31))
    words[at(position >> 5)] |= pair >> 32
    words[at((position >> 5) + 1)] |= pair
    return position + kept


@inlined
def peek(words: np.ndarray, position: int) -> int:
    """The 32 bits from ``position``."""
    word = position >> 5
    pair = int64(words[at(word)]) << 32 | int64(words[at(word + 1)])
    return (pair >> (32 - (position & 31))) & 0xFFFFFFFF
