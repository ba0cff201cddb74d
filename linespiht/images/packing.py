"""How a dump's rows of samples lie in bytes."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..golden.errors import FormatError
from .image import storage

PACKINGS = ("low", "high", "mipi")
"""Those that have a flag. The others come with a pixel format."""
MIPI_DEPTHS = (10, 12, 14)
BYTE_ORDERS = {"little": "<", "big": ">"}
_V210_ROW_ALIGNMENT = 128


class _Run(NamedTuple):
    """Neighbouring bits of one sample of a group."""

    sample: int | None
    """None for spare bits."""
    lowest: int
    bits: int


class Packing(NamedTuple):
    """A sample in a word of one or two bytes, or several in a group of bytes.

    ======  ==================================================================================
    low     In the word's low bits
    high    In its high bits. The others are zeros, or repeat the top ones.
    top     The same, but the others may hold anything, as in P010
    mipi    CSI-2: each sample's top 8 bits in a byte, then the low bits of them all
    lsb     GenICam's "p": one string of bits, lowest first
    gige    GigE Vision's "Packed": two samples' top 8 bits, around a byte with their low bits
    v210    Three samples in 32 bits, lowest first
    ======  ==================================================================================
    """

    name: str
    depth: int
    byte_order: str = "little"
    signed: bool = False

    @property
    def _word(self) -> np.dtype:
        return storage(self.depth, BYTE_ORDERS[self.byte_order])

    @property
    def _runs(self) -> list[_Run]:
        """A group, from the lowest bit of its first byte. Empty for a sample in a word."""
        depth, low = self.depth, self.depth - 8
        samples = range(8 // math.gcd(8, depth))
        match self.name:
            case "mipi":
                return [_Run(n, low, 8) for n in samples] + [_Run(n, 0, low) for n in samples]
            case "lsb":
                return [_Run(n, 0, depth) for n in samples]
            case "gige":
                spare = _Run(None, 0, 4 - low)
                lows = [_Run(0, 0, low), spare, _Run(1, 0, low), spare]
                return [_Run(0, low, 8), *lows, _Run(1, low, 8)]
            case "v210":
                return [*(_Run(n, 0, depth) for n in range(3)), _Run(None, 0, 2)]
        return []

    @property
    def _group(self) -> tuple[int, int]:
        """Its samples and its bytes."""
        if not (runs := self._runs):
            return 1, self._word.itemsize
        return 1 + max(run.sample or 0 for run in runs), sum(run.bits for run in runs) // 8

    @property
    def runs_on(self) -> bool:
        """Whether a row starts at the bit where the last one ended, unless there is a stride."""
        return self.name in ("lsb", "gige")

    def row_bytes(self, count: int) -> int:
        samples, size = self._group
        return -(-count * size // samples) if self.runs_on else -(-count // samples) * size

    def usual_stride(self, count: int) -> int:
        size = self.row_bytes(count)
        return size + -size % (_V210_ROW_ALIGNMENT if self.name == "v210" else 1)

    def unpack(self, rows: np.ndarray, count: int) -> np.ndarray:
        """The first ``count`` samples of each row of bytes."""
        rows = rows[:, : self.row_bytes(count)]
        dtype = storage(self.depth, signed=self.signed)
        spare = 8 * dtype.itemsize - self.depth
        words = self._from_groups(rows)[:, :count] if self._runs else rows.view(self._word)
        words = words.astype(storage(self.depth), copy=False)
        if not spare:
            return words.view(dtype)
        if self.name in ("high", "top"):
            self._check_high(words, spare)
            return words.view(dtype) >> spare
        samples = (words << spare).view(dtype) >> spare
        # A signed sample may come with or without its sign extended.
        if (wrong := (samples != words.view(dtype)) & (words >> self.depth != 0)).any():
            advice = self._doubt
            if not (words << self.depth).any():
                advice = "its samples seem to be in the high bits (--packing high, or as in p010le)"
            raise FormatError(f"sample {words[wrong][0]} is outside depth {self.depth}: {advice}")
        return samples

    @property
    def _doubt(self) -> str:
        return "check the depth and the byte order" if self.depth > 8 else "check the depth"

    def _check_high(self, words: np.ndarray, spare: int) -> None:
        below = words & (1 << spare) - 1
        if self.name == "top":
            if below.any() and not int(words.max()) >> self.depth:
                raise FormatError(
                    f"its samples seem to be in the low {self.depth} bits of their words, and this "
                    "pixel format has them in the high bits"
                )
            return
        # Some hardware repeats the top bits in the spare ones, to reach full scale.
        top, repeats = words ^ below, np.zeros_like(words)
        for shift in range(self.depth, self.depth + spare, self.depth):
            repeats |= top >> shift
        if (wrong := (below != 0) & (below != repeats & (1 << spare) - 1)).any():
            word = words[wrong][0]
            raise FormatError(f"word {word} has bits below its top {self.depth}: {self._doubt}")

    def pack(self, samples: np.ndarray) -> np.ndarray:
        """Rows of samples to rows of bytes. In the low bits, a sign is extended."""
        words = samples.astype(storage(self.depth), order="C", copy=False)
        if self._runs:
            return self._to_groups(words)[:, : self.row_bytes(words.shape[1])]
        if self.name != "low":
            words = words << 8 * words.itemsize - self.depth
        return words.astype(self._word, copy=False).view(np.uint8)

    def _pieces(self) -> Iterator[tuple[int, int, int, int, int]]:
        """The runs, cut at each byte: a sample and its shift, a byte and its shift, and a mask."""
        position = 0
        for sample, lowest, bits in self._runs:
            while bits:
                byte, shift = divmod(position, 8)
                taken = min(bits, 8 - shift)
                if sample is not None:
                    yield sample, lowest, byte, shift, (1 << taken) - 1
                position, lowest, bits = position + taken, lowest + taken, bits - taken

    def _from_groups(self, rows: np.ndarray) -> np.ndarray:
        samples, size = self._group
        groups = _grouped(rows, size)
        words = np.zeros((*groups.shape[:2], samples), np.uint16)
        for sample, lowest, byte, shift, mask in self._pieces():
            words[..., sample] |= (groups[..., byte] >> shift & mask).astype(np.uint16) << lowest
        return words.reshape(len(rows), -1)

    def _to_groups(self, rows: np.ndarray) -> np.ndarray:
        samples, size = self._group
        words = _grouped(rows, samples)
        groups = np.zeros((*words.shape[:2], size), np.uint8)
        for sample, lowest, byte, shift, mask in self._pieces():
            groups[..., byte] |= (words[..., sample] >> lowest & mask).astype(np.uint8) << shift
        return groups.reshape(len(rows), -1)


def _grouped(rows: np.ndarray, size: int) -> np.ndarray:
    return np.pad(rows, ((0, 0), (0, -rows.shape[1] % size))).reshape(len(rows), -1, size)
