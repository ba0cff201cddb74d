"""The stream of segments: all that passes between an order and a framing."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..params import Params
from .source import Buffer


@dataclass(frozen=True, eq=False)
class Segments:
    """Neighbouring segments of a frame, from row ``top`` down.

    Segment k is ``lengths[k]`` bytes of ``data`` from ``starts[k]``; both arrays are int64. So
    segments stay where a framing found them, with its headers between them, and one that conceals
    a loss is just named twice.
    """

    params: Params
    top: int
    data: Buffer
    starts: np.ndarray
    lengths: np.ndarray
    coefficients: np.ndarray | None = None
    """Kept by an order that had to decode the segments to find their lengths."""

    @classmethod
    def packed(cls, params: Params, top: int, data: Buffer, lengths: ArrayLike) -> "Segments":
        """Of segments that lie back to back."""
        lengths = np.asarray(lengths, np.int64)
        return cls(params, top, data, lengths.cumsum() - lengths, lengths)

    @classmethod
    def of(cls, params: Params, top: int, parts: Sequence[bytes]) -> "Segments":
        return cls.packed(params, top, b"".join(parts), [len(part) for part in parts])

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, index: int) -> bytes:
        return bytes(self.data[self.starts[index] :][: self.lengths[index]])

    def __iter__(self) -> Iterator[bytes]:
        return map(bytes, self.views())

    @property
    def first(self) -> int:
        """The first one's number in its frame."""
        return self.top // self.params.segment_height

    @property
    def rows(self) -> int:
        """The first one's rows. In a batch, every one has as many."""
        return self.params.segment_rows(self.first)

    @property
    def bottom(self) -> int:
        return min(self.params.height, self.top + len(self) * self.params.segment_height)

    @property
    def tops(self) -> range:
        return range(self.top, self.bottom, self.params.segment_height)

    def views(self) -> list[memoryview]:
        view = memoryview(self.data)
        spans = zip(self.starts.tolist(), self.lengths.tolist(), strict=True)
        return [view[start : start + length] for start, length in spans]

    def joined(self) -> bytes:
        ends = self.starts + self.lengths
        if len(self) and np.array_equal(self.starts[1:], ends[:-1]):
            return bytes(self.data[self.starts[0] : ends[-1]])
        return b"".join(self.views())

    def part(self, skipped: int, count: int) -> "Segments":
        top, kept = self.top + skipped * self.params.segment_height, slice(skipped, skipped + count)
        return Segments(self.params, top, self.data, self.starts[kept], self.lengths[kept])

    def clipped(self) -> "Segments":
        """Each stops where the data does."""
        starts = np.minimum(self.starts, len(self.data))
        lengths = np.minimum(self.lengths, len(self.data) - starts)
        return replace(self, starts=starts, lengths=lengths)
