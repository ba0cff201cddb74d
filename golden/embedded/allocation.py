"""Channels coded one after another, each in its share of a segment's budget.

With ``entropy`` a segment starts with a record for each channel. Its *deficit* says by how much its
differential entropy is below the largest. The shares follow from the deficits and the budget, so
cutting each share gives the very stream that a lower rate would. Its *mean*, taken out of the low
band, keeps a channel that gets no share at its own level.
"""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..compiler.jit import kernel
from ..params import Params
from ..transform import weights

_RECORD = np.dtype([("deficit", "u1"), ("mean", ">i2")])
_STEPS_A_BIT = 8
_BINS_AN_OCTAVE = 2
_OCTAVES = 48


class Coder(Protocol):
    """An embedded coder of int32 (segments, channels, rows, width). No budget is lossless."""

    def encode(self, params: Params, coefficients: np.ndarray, budget: int | None) -> bytes: ...

    def encode_each(
        self, params: Params, coefficients: np.ndarray, budget: int | None
    ) -> tuple[bytes, np.ndarray]:
        """The same bytes, and each segment's length."""

    def decode(
        self, params: Params, data: bytes, segments: int, rows: int, budget: int | None
    ) -> tuple[np.ndarray, np.ndarray]: ...

    def lossless_bound(self, params: Params, rows: int) -> int: ...


def encode(coder: Coder, params: Params, coefficients: np.ndarray, budget: int) -> bytes:
    """Codes the int32 (segments, channels, rows, width) planes with ``coder``. Overwrites them."""
    single, rows = _one_channel(params), coefficients.shape[2]
    output = bytearray()
    for planes, records in zip(coefficients, _measure(params, coefficients), strict=True):
        table = records.tobytes()[:budget]
        output += table
        for plane, span in zip(planes, _spans(params, table, rows, budget), strict=True):
            if span:
                output += coder.encode(single, plane[None, None], len(span))
    return bytes(output)


def decode(
    coder: Coder, params: Params, data: bytes, segments: int, rows: int, budget: int
) -> tuple[np.ndarray, np.ndarray]:
    single = _one_channel(params)
    coefficients = np.zeros((segments, params.channels, rows, params.width), np.int32)
    for planes, start in zip(coefficients, range(0, len(data), budget), strict=False):
        segment = data[start : start + budget]
        for plane, span in zip(planes, _spans(params, segment, rows, budget), strict=True):
            if code := segment[span.start : span.stop]:
                plane[...] = coder.decode(single, code, 1, rows, len(span))[0][0, 0]
        low = weights.low_band(params, planes)
        low += _records(params, segment)["mean"][:, None, None] * _mean_step(params)
    return coefficients, budget * np.arange(1, segments + 1)


def cut(params: Params, data: bytes, rows: int, budget: int) -> bytes:
    """One whole segment, brought down to ``budget`` bytes."""
    spans = zip(*(_spans(params, data, rows, size) for size in (len(data), budget)), strict=True)
    table = data[: min(_table_size(params), budget)]
    return table + b"".join(data[old.start : old.start + len(new)] for old, new in spans)


def shares(handicaps: list[int], total: int) -> list[int]:
    """Splits ``total`` so that share plus handicap is level, and no share is negative.

    It is as if each byte went to the channel whose sum is lowest, the first of them in a tie.
    """
    level, filled = math.inf, total
    for count, handicap in enumerate(sorted(handicaps), 1):
        filled += handicap
        level = min(level, filled // count)
    found = [max(0, int(level) - handicap) for handicap in handicaps]
    reached = [channel for channel, handicap in enumerate(handicaps) if handicap <= level]
    for channel in reached[: total - sum(found)]:
        found[channel] += 1
    return found


def entropies(params: Params, coefficients: np.ndarray) -> np.ndarray:
    """The differential entropy in bits of each shifted plane, as (segments, channels)."""
    segments, channels, rows, _ = coefficients.shape
    flat = coefficients.reshape(segments * channels, -1)
    found = _entropies(flat, weights.shift_map(params, rows)).reshape(segments, channels)
    return found + weights.channel_shifts(params)


def _one_channel(params: Params) -> Params:
    return replace(params, channels=1, colour="none")


def _table_size(params: Params) -> int:
    return params.channels * _RECORD.itemsize if params.allocation == "entropy" else 0


def _mean_step(params: Params) -> np.int32:
    return np.int32(1 << max(0, params.magnitude_bits - 16))


def _measure(params: Params, coefficients: np.ndarray) -> np.ndarray:
    """Each segment's records. Takes the means out of ``coefficients``."""
    records = np.zeros((len(coefficients), _table_size(params) // _RECORD.itemsize), _RECORD)
    if records.size:
        low, step = weights.low_band(params, coefficients), _mean_step(params)
        records["mean"] = np.rint(low.mean(axis=(2, 3)) / step)
        low -= records["mean"][..., None, None] * step
        found = entropies(params, coefficients)
        deficits = np.rint(_STEPS_A_BIT * (found.max(axis=1, keepdims=True) - found))
        records["deficit"] = np.minimum(deficits, 255)
    return records


def _records(params: Params, segment: bytes) -> np.ndarray:
    """What is cut off, or absent as it is with ``equal``, reads as zero."""
    table = segment[: _table_size(params)].ljust(params.channels * _RECORD.itemsize, b"\0")
    return np.frombuffer(table, _RECORD)


def _spans(params: Params, segment: bytes, rows: int, budget: int) -> list[range]:
    """Where each channel's code lies in a segment of ``budget`` bytes that starts as this does."""
    start, deficits = (
        min(_table_size(params), budget),
        _records(params, segment)["deficit"].tolist(),
    )
    handicaps = [deficit * rows * params.width // (8 * _STEPS_A_BIT) for deficit in deficits]
    spans = []
    for share in shares(handicaps, budget - start):
        spans.append(range(start, start + share))
        start += share
    return spans


@kernel
def _entropies(planes: np.ndarray, shift: np.ndarray) -> np.ndarray:
    """From a histogram of magnitudes whose bins grow with them, which suits any scale."""
    found = np.empty(len(planes))
    for index in range(len(planes)):
        counts = np.zeros(_OCTAVES * _BINS_AN_OCTAVE)
        for node in range(len(shift)):
            # Half a unit more gives 0 a bin: the first.
            mantissa, octave = math.frexp(abs(planes[index, node]) + 0.5)
            part = int((2 * mantissa - 1) * _BINS_AN_OCTAVE)
            counts[(octave + shift[node]) * _BINS_AN_OCTAVE + part] += 1
        found[index] = 0
        for place in range(len(counts)):
            if counts[place]:
                # A bin holds both signs.
                width = 2.0 ** (place // _BINS_AN_OCTAVE) / _BINS_AN_OCTAVE
                chance = counts[place] / len(shift)
                found[index] -= chance * math.log2(chance / width)
    return found
