"""A segment's length: its budget, or what it states in its first bytes if segments vary."""

import numpy as np

from ..settings import Settings
from .source import Buffer


def with_length(params: Settings, code: bytes) -> bytes:
    """The length counts its own bytes too."""
    return (params.length_bytes + len(code)).to_bytes(params.length_bytes, "little") + code


def stated(params: Settings, segment: Buffer) -> int:
    return int.from_bytes(segment[: params.length_bytes], "little")


def length_of(params: Settings, segment: Buffer, rows: int) -> int:
    """Any bytes decode: a length that cannot be is taken as the nearest that can."""
    return min(max(stated(params, segment), params.length_bytes), params.longest_segment(rows))


def longest(params: Settings, first: int, count: int) -> np.ndarray:
    """Of ``count`` segments from number ``first``. At a fixed rate, these are their lengths."""
    found = np.full(count, params.longest_segment(params.segment_height), np.int64)
    found[-1] = params.longest_segment(params.segment_rows(first + count - 1))
    return found
