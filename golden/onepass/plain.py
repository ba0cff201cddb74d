"""The one-pass coder of docs/reference/onepass.md. This is the specification, and it is slow.

Coefficients are one segment's (channels, rows, width), where ``transform`` leaves them.
"""

import numpy as np

from . import quantizer, rate, runs, trees
from .geometry import SegmentGeometry
from .quantizer import ESCAPE
from .runs import RUNS, RunReader, RunWriter, Segment


def encode(geometry: SegmentGeometry, coefficients: np.ndarray, floor: int = 0) -> bytes:
    """``floor`` is the finest step that the segment may take."""
    budget, groups = geometry.budget, _measured(geometry, coefficients)
    if budget is not None and budget < rate.least_budget(geometry):
        return runs.finish(geometry, b"")
    step, switch = (0, 0) if budget is None else rate.choose(geometry, groups, budget, floor)
    writers = drops, escapes, signs, magnitudes = [RunWriter() for _ in RUNS]

    for group in trees.in_count_order(groups):
        group.count = quantizer.count(group.peak, group.step(step, switch))
        if group.parent is None:
            escapes.write(group.count, quantizer.root_bits(geometry.top_step, step))
        else:
            drop = min(group.parent.count - group.count, ESCAPE)
            drops.write(drop, quantizer.drop_bits(group.parent.count))
            escapes.write(group.count, quantizer.escape_bits(group.parent.count, drop))

    for group in groups:
        band_step, values = group.step(step, switch) - group.gain, group.values.tolist()
        planes = quantizer.planes(group.count, band_step, geometry.magnitude_bits)
        quantized = [quantizer.quantize(abs(value), band_step, planes) for value in values]
        for plane in range(planes):
            for steps in quantized:
                magnitudes.write(steps >> plane, 1)
        for value, steps in zip(values, quantized, strict=True):
            signs.write(value < 0, steps != 0)

    return runs.pack(geometry, Segment(step, switch, tuple(run.to_bytes() for run in writers)))


def size_counters(geometry: SegmentGeometry, coefficients: np.ndarray) -> list[int]:
    """``rate.size`` at every step, from 0 to the top."""
    groups = _measured(geometry, coefficients)
    return [rate.size(geometry, groups, step) for step in range(geometry.top_step + 1)]


def _measured(geometry: SegmentGeometry, coefficients: np.ndarray) -> list[trees.Group]:
    """The groups, with their peaks."""
    groups = trees.groups(geometry, coefficients)
    for group in reversed(groups):
        own = [quantizer.exponent(value, group.gain) for value in group.values.tolist()]
        group.peak = max([0, *own, *(child.peak for child in group.children)])
    return groups


def decode(geometry: SegmentGeometry, data: bytes) -> tuple[np.ndarray, int]:
    """The segment that ``data`` starts with, and its size in bytes. Any bytes decode."""
    (step, switch, found), size = runs.unpack(geometry, data)
    drops, escapes, signs, magnitudes = map(RunReader, found)
    coefficients = np.zeros((geometry.channels, geometry.rows, geometry.width), np.int64)
    groups = trees.groups(geometry, coefficients)

    for group in trees.in_count_order(groups):
        if group.parent is None:
            group.count = escapes.read(quantizer.root_bits(geometry.top_step, step))
        else:
            drop = drops.read(quantizer.drop_bits(group.parent.count))
            escaped = escapes.read(quantizer.escape_bits(group.parent.count, drop))
            group.count = escaped if drop == ESCAPE else group.parent.count - drop

    for group in groups:
        band_step = group.step(step, switch) - group.gain
        planes = quantizer.planes(group.count, band_step, geometry.magnitude_bits)
        quantized = [0] * len(group.values)
        for plane in range(planes):
            for index in range(len(quantized)):
                quantized[index] |= magnitudes.read(1) << plane
        for index, steps in enumerate(quantized):
            magnitude = quantizer.dequantize(steps, band_step, planes)
            group.values[index] = -magnitude if signs.read(steps != 0) else magnitude

    return coefficients, size
