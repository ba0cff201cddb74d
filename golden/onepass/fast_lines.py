"""A shortcut for plain lines, which need no margins: each goes through all the stages in turn.

The stages are those of the other ``fast_`` modules. But one line stays in the processor's cache
from the first to the last, which a batch of them does not.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import int64, loop
from ..transform import colour
from . import fast_decoder, fast_encoder, fast_transform, layout
from .fast_transform import Splits
from .geometry import SegmentGeometry


class _Line(NamedTuple):
    depth: int
    fraction_bits: int
    has_rct: bool
    splits: Splits
    spare: np.ndarray
    samples: np.ndarray
    """(1, channels, width), as ``colour`` takes them."""
    planes: np.ndarray
    """The same memory, as ``fast_transform`` takes it."""
    coefficients: np.ndarray
    values: np.ndarray
    """The same memory, flat, as the coder takes it."""


def _line(geometry: SegmentGeometry) -> _Line:
    params, channels = geometry.params, geometry.channels
    samples = np.empty((1, channels, geometry.width), np.int32)
    coefficients = np.zeros(layout.shape(geometry), np.int32)
    return _Line(
        params.depth,
        params.fraction_bits,
        params.colour == "rct",
        fast_transform.splits(geometry),
        fast_transform.spare_rows(geometry),
        samples,
        samples.reshape(channels, 1, -1),
        coefficients,
        coefficients.reshape(-1),
    )


def encode(geometry: SegmentGeometry, pixels: np.ndarray) -> bytes:
    rows = colour.as_pixels(pixels, geometry.params.depth).reshape(len(pixels), -1)
    line = _line(geometry)
    return fast_encoder.encode_with(_encode, geometry, len(rows), geometry.budget, rows, line)


def decode(geometry: SegmentGeometry, data: bytes, segments: int) -> np.ndarray:
    shape = (segments, 1, geometry.width, geometry.channels)
    pixels: np.ndarray = np.empty(shape, colour.pixel_type(geometry.params.depth))
    _decode(*fast_decoder.prepare(geometry, data), pixels.reshape(segments, -1), _line(geometry))
    return pixels


@loop
def _encode(work: fast_encoder.Work, output: np.ndarray, pixels: np.ndarray, line: _Line) -> int:
    size, guess = int64(0), work.groups.top_step // 2
    for y in range(len(pixels)):
        colour.centre(pixels[y : y + 1], line.samples, line.depth, line.fraction_bits)
        if line.has_rct:
            colour.unbiased_rct(line.samples)
        fast_transform.split_across(
            line.planes, int64(0), line.coefficients, line.splits, line.spare
        )
        added, guess = fast_encoder.encode_segment(work, line.values, guess, output[size:])
        size += added
    return size


@loop
def _decode(work: fast_decoder.Work, data: np.ndarray, pixels: np.ndarray, line: _Line) -> None:
    start, to_even = int64(0), int64(line.fraction_bits > 0)
    for y in range(len(pixels)):
        start += fast_decoder.decode_segment(work, data[start:], line.values)
        fast_transform.merge_across(
            line.coefficients, line.planes, int64(0), line.splits, line.spare
        )
        if line.has_rct:
            colour.inverse_unbiased_rct(line.samples)
        colour.saturate(line.samples, pixels[y : y + 1], line.depth, line.fraction_bits, to_even)
