"""Reads segments that follow each other, in a file or in packets, without decoding them."""

from typing import NamedTuple

import numpy as np

from ..params import Params
from . import lengths
from .segments import Segments
from .source import Buffer, Input


class Wrapping(NamedTuple):
    """The bytes before each segment, the multiple that it is filled to, and the bytes after."""

    before: int = 0
    alignment: int = 1
    after: int = 0

    def sizes(self, segment_lengths: np.ndarray) -> np.ndarray:
        return self.before + segment_lengths + -segment_lengths % self.alignment + self.after


_BARE = Wrapping()


class Chain(NamedTuple):
    segments: Segments
    """Where the input ends early, they run past their data."""
    is_clamped: np.ndarray
    """For each, whether it states a length that it cannot have."""

    @property
    def fault(self) -> str | None:
        if not self.is_clamped.any():
            return None
        return impossible_length(self.segments.tops[int(self.is_clamped.argmax())])


def impossible_length(row: int) -> str:
    return f"the payload is damaged: the segment at row {row} has an impossible length"


def read(source: Input, params: Params, first: int, count: int, around: Wrapping = _BARE) -> Chain:
    """Takes ``count`` segments from number ``first``. They are not lossless."""
    found = lengths.longest(params, first, count)
    is_clamped = np.zeros(count, bool)
    if params.varies:
        stated = np.array(_stated_lengths(source, params, found.tolist(), around), np.int64)
        found[len(stated) :] = params.length_bytes
        found[: len(stated)] = stated.clip(params.length_bytes, found[: len(stated)])
        is_clamped[: len(stated)] = stated != found[: len(stated)]
    ends = (sizes := around.sizes(found)).cumsum()
    top, data = first * params.segment_height, source.view(int(ends[-1]))
    return Chain(Segments(params, top, data, ends - sizes + around.before, found), is_clamped)


def _stated_lengths(source: Input, params: Params, caps: list[int], around: Wrapping) -> list[int]:
    """As many as the input holds. It is left where it was."""
    (before, alignment, after), size = around, params.length_bytes
    data: Buffer = b""
    found, start, held = [], before, 0
    for index, cap in enumerate(caps):
        if start + size > held:
            # Guess at the rest from the mean so far: a live input must not be waited on for long.
            source.put_back(data)
            data = source.view(start + size + start // max(1, index) * (len(caps) - 1 - index))
            if start + size > (held := len(data)):
                break
        length = data[start] | data[start + 1] << 8
        if size > 2:
            length = lengths.stated(params, data[start : start + size])
        found.append(length)
        length = cap if length > cap else size if length < size else length
        start += length + -length % alignment + after + before
    source.put_back(data)
    return found
