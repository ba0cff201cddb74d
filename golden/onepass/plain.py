"""The one-pass coder as docs/onepass.md states it. This is the specification, and it is slow.

Coefficients are one segment's (channels, rows, width), where ``transform`` leaves them.
"""

import numpy as np

from . import quantizer, rate, trees
from . import runs as framing
from .geometry import SegmentGeometry
from .quantizer import ESCAPE
from .runs import RUNS, RunReader, RunWriter, Segment


def encode(geometry: SegmentGeometry, coefficients: np.ndarray) -> bytes:
    budget, groups = geometry.budget, trees.groups(geometry, coefficients)
    if budget is not None and budget < rate.least_budget(geometry):
        return bytes(budget)
    for group in reversed(groups):
        own = [quantizer.level(value, group.gain) for value in group.values.tolist()]
        group.peak = max([0, *own, *(child.peak for child in group.children)])
    step, switch = (0, 0) if budget is None else rate.choose(geometry, groups, budget)
    runs = drops, escapes, signs, magnitudes = [RunWriter() for _ in RUNS]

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

    return framing.pack(geometry, Segment(step, switch, tuple(run.to_bytes() for run in runs)))


def decode(geometry: SegmentGeometry, data: bytes) -> tuple[np.ndarray, int]:
    """The segment that ``data`` starts with, and its size in bytes. Any bytes decode."""
    (step, switch, runs), size = framing.unpack(geometry, data)
    drops, escapes, signs, magnitudes = map(RunReader, runs)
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
