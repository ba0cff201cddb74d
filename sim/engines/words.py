"""Payloads of any width, many at a time: rows of 64-bit limbs, the lowest limb first."""

from collections.abc import Sequence
from typing import Any

import numpy as np

LIMB_BITS = 64


def limb_count(bits: int) -> int:
    return max(1, -(-bits // LIMB_BITS))


def zeros(count: int, bits: int) -> np.ndarray:
    return np.zeros((count, limb_count(bits)), np.uint64)


def as_words(payloads: Any, bits: int) -> np.ndarray:
    """From plain numbers, or from rows of limbs."""
    words = zeros(len(payloads), bits)
    if isinstance(payloads, np.ndarray):
        limbs = payloads if payloads.ndim == 2 else payloads[:, None]
        words[:, : limbs.shape[1]] = limbs
    else:
        data = b"".join(int(value).to_bytes(8 * words.shape[1], "little") for value in payloads)
        words[:] = np.frombuffer(data, "<u8").reshape(words.shape)
    return words


def as_numbers(payloads: Any) -> list[int]:
    """The reverse."""
    if isinstance(payloads, np.ndarray) and payloads.ndim == 2:
        return [int.from_bytes(row.tobytes(), "little") for row in payloads.astype("<u8")]
    return [int(value) for value in payloads]


def joined(parts: Sequence[np.ndarray], bits: int) -> np.ndarray:
    return np.concatenate([zeros(0, bits), *parts])


def field(words: np.ndarray, offset: int, bits: int = 1) -> np.ndarray:
    """Up to 64 bits of each word."""
    limb, shift = divmod(offset, LIMB_BITS)
    values = words[:, limb] >> shift
    if shift + bits > LIMB_BITS:
        values |= words[:, limb + 1] << LIMB_BITS - shift
    return values & (1 << bits) - 1


def flip(words: np.ndarray, offset: int, values: Any = 1) -> None:
    """XORs ``values`` into ``words`` from bit ``offset`` up, which also fills an empty field."""
    limb, shift = divmod(offset, LIMB_BITS)
    values = np.asarray(values, np.uint64)
    words[..., limb] ^= values << shift
    if shift and limb + 1 < words.shape[-1]:
        words[..., limb + 1] ^= values >> LIMB_BITS - shift


def from_bytes(data: bytes, size: int, bits: int) -> np.ndarray:
    """``size`` bytes in the low end of each word of ``bits``. Zeros fill the last."""
    rows = np.frombuffer(bytes(data) + bytes(-len(data) % size), np.uint8).reshape(-1, size)
    return np.pad(rows, ((0, 0), (0, 8 * limb_count(bits) - size))).view("<u8")


def to_bytes(words: np.ndarray, size: int) -> bytes:
    """The low ``size`` bytes of each."""
    return np.ascontiguousarray(words, "<u8").view(np.uint8)[:, :size].tobytes()
