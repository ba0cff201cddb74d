"""How a dump's rows of samples lie in bytes."""

import math
from typing import NamedTuple

import numpy as np

from ..golden.errors import FormatError
from .image import storage

PACKINGS = ("low", "high", "mipi")
MIPI_DEPTHS = (10, 12, 14)
BYTE_ORDERS = {"little": "<", "big": ">"}


class Packing(NamedTuple):
    """A sample in the "low" or "high" bits of one or two bytes, or "mipi" groups of samples.

    A MIPI CSI-2 group has each sample's top 8 bits in a byte. Then come the low bits of them all,
    the first sample's lowest, in as many bytes as they fill. A row ends on a whole group.
    """

    name: str
    depth: int
    byte_order: str = "little"
    signed: bool = False

    @property
    def _word(self) -> np.dtype:
        return storage(self.depth, BYTE_ORDERS[self.byte_order])

    @property
    def _group(self) -> tuple[int, int]:
        """Its samples and its bytes."""
        if self.name != "mipi":
            return 1, self._word.itemsize
        samples = 8 // math.gcd(8, self.depth)
        return samples, samples * self.depth // 8

    def row_bytes(self, count: int) -> int:
        samples, size = self._group
        return -(-count // samples) * size

    def unpack(self, rows: np.ndarray, count: int) -> np.ndarray:
        """The first ``count`` samples of each row of bytes."""
        rows = rows[:, : self.row_bytes(count)]
        dtype = storage(self.depth, signed=self.signed)
        spare = 8 * dtype.itemsize - self.depth
        if self.name == "mipi":
            words = self._from_groups(rows)[:, :count]
        else:
            words = rows.view(self._word).astype(storage(self.depth))
        if self.name == "high":
            # Some hardware repeats the top bits in the spare ones, to reach full scale.
            below = words & (1 << spare) - 1
            self._check(words, (below != 0) & (below != self._repeated(words, spare)))
            return words.view(dtype) >> spare
        samples = (words << spare).view(dtype) >> spare
        # A signed sample may come with or without its sign extended.
        self._check(words, (samples != words.view(dtype)) & (words >> self.depth != 0))
        return samples

    def _repeated(self, words: np.ndarray, spare: int) -> np.ndarray:
        top, repeats = words >> spare << spare, np.zeros_like(words)
        for shift in range(self.depth, self.depth + spare, self.depth):
            repeats |= top >> shift
        return repeats & (1 << spare) - 1

    def _check(self, words: np.ndarray, wrong: np.ndarray) -> None:
        if not wrong.any():
            return
        word = words[wrong][0]
        advice = "check the depth and the byte order" if self.depth > 8 else "check the depth"
        if self.name == "high":
            raise FormatError(f"word {word} has bits below its top {self.depth}: {advice}")
        if not (words << self.depth).any():
            advice = "its samples seem to be in the high bits (--packing high)"
        raise FormatError(f"sample {word} is outside depth {self.depth}: {advice}")

    def _from_groups(self, rows: np.ndarray) -> np.ndarray:
        (samples, size), low = self._group, self.depth - 8
        groups = rows.reshape(len(rows), -1, size)
        tails = groups[..., samples:] @ (1 << 8 * np.arange(size - samples, dtype=np.uint32))
        lows = tails[..., None] >> low * np.arange(samples, dtype=np.uint32) & (1 << low) - 1
        words = groups[..., :samples].astype(np.uint16) << low | lows.astype(np.uint16)
        return words.reshape(len(rows), -1)

    def pack(self, samples: np.ndarray) -> np.ndarray:
        """Rows of samples to rows of bytes. In the low bits, a sign is extended."""
        words = samples.astype(storage(self.depth), order="C")
        if self.name == "mipi":
            return self._to_groups(words & (1 << self.depth) - 1)
        if self.name == "high":
            words <<= 8 * words.itemsize - self.depth
        return words.astype(self._word, copy=False).view(np.uint8)

    def _to_groups(self, words: np.ndarray) -> np.ndarray:
        (samples, size), low = self._group, self.depth - 8
        words = np.pad(words, ((0, 0), (0, -words.shape[1] % samples)))
        groups = words.reshape(len(words), -1, samples)
        tails = (groups & (1 << low) - 1) @ (1 << low * np.arange(samples, dtype=np.uint32))
        tail_bytes = tails[..., None] >> 8 * np.arange(size - samples, dtype=np.uint32)
        return np.dstack([groups >> low, tail_bytes]).astype(np.uint8).reshape(len(words), -1)
