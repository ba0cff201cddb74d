"""Channels coded one after another, each in its share of a segment's budget.

With ``entropy`` a segment starts with a byte for each channel: its *deficit*, by how many eighths
of a bit its differential entropy is below the largest. The shares follow from the deficits and the
budget, so cutting each share gives the very stream that a lower rate would.
"""

import math
from dataclasses import replace
from types import ModuleType

import numpy as np

from . import weights
from .jit import kernel
from .params import Params

_STEPS_A_BIT = 8
_BINS_AN_OCTAVE = 2
_OCTAVES = 48


def encode(coder: ModuleType, params: Params, coefficients: np.ndarray, budget: int) -> bytes:
    """Codes each plane of int32 (segments, channels, rows, width) with ``coder``."""
    single, rows = _one_channel(params), coefficients.shape[2]
    output = bytearray()
    for planes, deficits in zip(coefficients, _deficits(params, coefficients), strict=True):
        table = deficits.tobytes()[:budget]
        output += table
        for plane, span in zip(planes, _spans(params, table, rows, budget), strict=True):
            if span:
                output += coder.encode(single, plane[None, None], len(span))
    return bytes(output)


def decode(
    coder: ModuleType, params: Params, data: bytes, segments: int, rows: int, budget: int
) -> tuple[np.ndarray, np.ndarray]:
    single = _one_channel(params)
    coefficients = np.zeros((segments, params.channels, rows, params.width), np.int32)
    for planes, start in zip(coefficients, range(0, len(data), budget), strict=False):
        segment = data[start : start + budget]
        for plane, span in zip(planes, _spans(params, segment, rows, budget), strict=True):
            if code := segment[span.start : span.stop]:
                plane[...] = coder.decode(single, code, 1, rows, len(span))[0][0, 0]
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
    return params.channels if params.allocation == "entropy" else 0


def _deficits(params: Params, coefficients: np.ndarray) -> np.ndarray:
    if not _table_size(params):
        return np.empty((len(coefficients), 0), np.uint8)
    found = entropies(params, coefficients)
    steps = np.rint(_STEPS_A_BIT * (found.max(axis=1, keepdims=True) - found))
    return np.minimum(steps, 255).astype(np.uint8)


def _spans(params: Params, segment: bytes, rows: int, budget: int) -> list[range]:
    """Where each channel's code lies in a segment of ``budget`` bytes that starts as this does."""
    start = min(_table_size(params), budget)
    deficits = segment[:start].ljust(params.channels, b"\0")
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
