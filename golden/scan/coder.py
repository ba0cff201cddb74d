"""The compiled twin of the scan coder in ``plain``, for many segments at a time.

It is written for speed: read ``plain`` first. ``groups`` has the trees as a table, ``fields`` the
sorting code of one group, and ``fast_encoder`` and ``fast_decoder`` the passes.
"""

import numpy as np

from ..embedded import bits
from ..errors import FormatError, LinespihtError, ParameterError
from ..params import Params
from . import fast_decoder, fast_encoder, groups
from .plain import PLANE_COUNT_BITS

_MAX_TALL_GROUPS = 5 << 18


def encode(params: Params, coefficients: np.ndarray, budget: int | None) -> bytes:
    """Codes int32 (segments, channels, rows, width), each segment in ``budget`` bytes."""
    return encode_each(params, coefficients, budget)[0]


def encode_each(
    params: Params, coefficients: np.ndarray, budget: int | None
) -> tuple[bytes, np.ndarray]:
    segments, _, rows, _ = coefficients.shape
    _check_size(params, rows, ParameterError)
    room = budget or lossless_bound(params, rows)
    words = bits.blank(segments * room)
    flat = np.ascontiguousarray(coefficients, np.int32).reshape(segments, -1)
    forest, pad = groups.forest(params.geometry(rows)), budget is not None
    ends = fast_encoder.encode(flat, forest, words, room, pad, params.lowest_plane)
    return bits.to_bytes(words, ends[-1]), np.diff(ends, prepend=0)


def decode(
    params: Params, data: bytes, segments: int, rows: int, budget: int | None, lowest_plane: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Gives the coefficients, and the byte at which each segment ends.

    Any bytes decode. A segment that is cut short ends past ``len(data)``.
    """
    _check_size(params, rows, FormatError)
    geometry = params.geometry(rows)
    coefficients = np.zeros((segments, *geometry.shape), np.int32)
    ends = fast_decoder.decode(
        coefficients.reshape(segments, -1),
        groups.forest(geometry),
        data,
        budget or 0,
        range(max(lowest_plane, params.lowest_plane), geometry.plane_count),
    )
    return coefficients, ends


def lossless_bound(params: Params, rows: int) -> int:
    """No segment of ``rows`` rows is longer than this, in bytes, whatever it holds."""
    geometry = params.geometry(rows)
    # In a plane, a group costs at most the bit that opens it or its own L bit, or both once.
    set_bits = geometry.group_count * (geometry.plane_count + 1)
    value_bits = rows * params.width * (geometry.magnitude_bits + 1)
    return (PLANE_COUNT_BITS + params.channels * (set_bits + value_bits) + 7) // 8


def _check_size(params: Params, rows: int, error: type[LinespihtError]) -> None:
    """Vertical levels past the last row halve nothing, so each adds a full row of groups."""
    if params.levels_v > params.levels_h and params.mode != "frame":
        count = params.channels * params.geometry(rows).group_count
        if count > _MAX_TALL_GROUPS:
            raise error(
                f"{params.levels_v} vertical levels and {params.levels_h} horizontal ones give a "
                f"{params.mode} this wide {count} tree groups: the limit is {_MAX_TALL_GROUPS}"
            )
