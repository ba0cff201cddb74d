"""The decoder's passes.

While they run, a coefficient is twice the middle of the interval that it is known to be in. So its
lowest set bit is the interval's width.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import at, inlined, int32, int64, loop
from ..embedded import bits
from . import fields
from .groups import Forest, child, coded_shape, place, push
from .plain import PLANE_COUNT_BITS


class _Memory(NamedTuple):
    """The lists have a spare place at their ends for a node that is not kept."""

    states: np.ndarray
    """For each channel and group, the mask of what is significant or open."""
    queue: np.ndarray
    """The groups that a sorting pass visits."""
    refinements: np.ndarray
    """The places that the refinement pass visits, which the sorting pass gathers on its way."""
    pairs: np.ndarray


def decode(
    segments: np.ndarray, forest: Forest, data: bytes, budget: int, planes: range
) -> np.ndarray:
    """Fills the zeroed rows of ``segments``; gives the byte at which each one ends."""
    channels, count = len(forest.shifts), len(forest.groups)
    memory = _Memory(
        states=np.empty((channels, count), np.uint8),
        queue=np.arange(count + 1, dtype=np.uint32),
        refinements=np.empty(segments.shape[1] + 1, np.uint32),
        pairs=fields.pair_flags(),
    )
    words, ends = bits.from_bytes(data), np.empty(len(segments), np.int64)
    _decode(segments, forest, memory, words, len(data), budget, (planes.start, planes.stop), ends)
    return ends


@loop
def _decode(
    segments: np.ndarray,
    forest: Forest,
    memory: _Memory,
    words: np.ndarray,
    size: int,
    budget: int,
    plane_range: tuple[int, int],
    ends: np.ndarray,
) -> None:
    start = int64(0)
    for index in range(len(segments)):
        values = segments[index]
        end = 8 * min(start + budget, size) if budget else 8 * size
        position, planes = 8 * start + PLANE_COUNT_BITS, 0
        if position <= end:
            planes = bits.peek(words, 8 * start) >> (32 - PLANE_COUNT_BITS)
        for channel in range(len(forest.shifts)):
            for number in range(len(forest.groups)):
                memory.states[channel, number] = 0
        for plane in range(min(planes, plane_range[1]) - 1, plane_range[0] - 1, -1):
            refined = int64(0)
            for channel in range(len(forest.shifts)):
                position, refined = _sort(
                    values, channel, plane, forest, memory, refined, words, position, end
                )
            _refine(values, memory.refinements, min(refined, end - position), words, position)
            position += refined
        reconstruct(values)
        start = ends[index] = start + budget if budget else (position + 7) // 8


@inlined
def _sort(
    values: np.ndarray,
    channel: int,
    plane: int,
    forest: Forest,
    memory: _Memory,
    refined: int,
    words: np.ndarray,
    position: int,
    end: int,
) -> tuple[int, int]:
    """One channel's sorting pass. Gives the new position, and the count of places to refine."""
    size, shift, states = len(forest.offsets), forest.shifts[channel], memory.states[channel]
    head, tail, origin = 0, forest.roots, channel * (len(values) // len(forest.shifts))
    while head < tail and position <= end:
        number = memory.queue[at(head)]
        head += 1
        group, before = forest.groups[number], int64(states[number])
        bit = plane - shift[group.band]
        shape = coded_shape(group, bit, forest.magnitude_bits, size)
        window = bits.peek(words, position)
        new, negative, length = fields.read(shape, before, window, size, memory.pairs)
        position += length
        if position > end:
            break  # A code that is cut short counts for nothing.
        states[number] = after = before | new
        for node in range(size):
            where = origin + place(group, node, forest.offsets)
            sign = (new >> node & 1) - 2 * (negative >> node & 1)
            values[at(where)] += 3 * sign << (bit & 63)
            refined = push(memory.refinements, refined, where, (before & shape) >> node)
            tail = push(memory.queue, tail, child(group, node, size), after >> (size + node))
    return position, refined


@inlined
def _refine(
    values: np.ndarray, places: np.ndarray, count: int, words: np.ndarray, position: int
) -> None:
    for i in range(count):
        value = values[places[i]]
        rises = (bits.peek(words, position + i) >> 31) ^ (value < 0)
        values[places[i]] += (2 * rises - 1) * ((value & -value) >> 1)


@inlined
def reconstruct(values: np.ndarray) -> None:
    """Places a value known only by its top bit 3/8 into its interval, others in the middle."""
    for i in range(values.size):
        doubled = int32(abs(values[i]))
        interval, below = int32(doubled & -doubled), int32(max(doubled, 1) - 1)
        magnitude = interval + (below >> 3) if doubled == int32(3 * interval) else below >> 1
        values[i] = -magnitude if values[i] < 0 else magnitude
