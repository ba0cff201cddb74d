"""The encoder's passes. Every flag follows from the magnitudes and the tree maxima."""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import at, inlined, int64, loop
from ..embedded import bits
from . import fields
from .groups import Forest, child, coded_shape, place, push
from .plain import PLANE_COUNT_BITS


class _Memory(NamedTuple):
    """The lists, and the maxima, have spare places at their ends for nodes that do not exist."""

    maxima: np.ndarray
    states: np.ndarray
    """For each channel and group, the mask of what is significant or open."""
    queue: np.ndarray
    """The groups that a sorting pass visits."""
    refinements: np.ndarray
    """The bits of the refinement pass, which the sorting pass gathers on its way."""
    pairs: np.ndarray


def encode(
    segments: np.ndarray, forest: Forest, words: np.ndarray, room: int, pad: bool, lowest_plane: int
) -> np.ndarray:
    """Writes each row of ``segments`` in ``room`` bytes at most; gives where each one ends."""
    channels, count = len(forest.shifts), len(forest.groups)
    memory = _Memory(
        maxima=np.zeros((channels, count + 1), np.int64),
        states=np.empty((channels, count), np.uint8),
        queue=np.arange(count + 1, dtype=np.uint32),
        refinements=np.empty(segments.shape[1] + 1, np.uint8),
        pairs=fields.pair_codes(),
    )
    segments = segments.reshape(len(segments), channels, -1)
    ends = np.empty(len(segments), np.int64)
    _encode(segments, forest, memory, words, room, pad, lowest_plane, ends)
    return ends


@loop
def _encode(
    segments: np.ndarray,
    forest: Forest,
    memory: _Memory,
    words: np.ndarray,
    room: int,
    pad: bool,
    lowest_plane: int,
    ends: np.ndarray,
) -> None:
    size = int64(0)
    for index in range(len(segments)):
        values, merged, planes = segments[index], 0, int64(0)
        for channel in range(len(values)):
            merged |= _start(values[channel], channel, forest, memory)
        while merged >> planes:
            planes += 1
        end = 8 * (size + room)
        position = bits.put(words, 8 * size, end, planes, int64(PLANE_COUNT_BITS))
        for plane in range(planes - 1, lowest_plane - 1, -1):
            refined = int64(0)
            for channel in range(len(values)):
                position, refined = _sort(
                    values[channel], channel, plane, forest, memory, refined, words, position, end
                )
            position = _refine(memory.refinements, refined, words, position, end)
        size = size + room if pad else (position + 7) // 8
        ends[index] = size


@inlined
def _start(values: np.ndarray, channel: int, forest: Forest, memory: _Memory) -> int:
    """Clears the states and finds the tree maxima; gives the channel's.

    The OR of the shifted magnitudes stands in for their maximum: it is as long in bits.
    """
    size, shift, maxima = len(forest.offsets), forest.shifts[channel], memory.maxima[channel]
    for number in range(len(forest.groups) - 1, -1, -1):
        group, own, below = forest.groups[at(number)], 0, 0
        for node in range(size):
            own |= abs(values[at(place(group, node, forest.offsets))])
            if group.shape >> (size + node) & 1:
                below |= maxima[at(child(group, node, size))]
        maxima[at(number)] = (own << shift[group.band] if group.shape & 1 else 0) | below
    for number in range(len(forest.groups)):
        memory.states[channel, number] = 0
    merged = 0
    for root in range(forest.roots):
        merged |= maxima[root]
    return merged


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
    """One channel's sorting pass. Gives the new position, and the count of refinement bits."""
    size, shift = len(forest.offsets), forest.shifts[channel]
    maxima, states = memory.maxima[channel], memory.states[channel]
    head, tail = 0, forest.roots
    while head < tail and position < end:
        number = memory.queue[at(head)]
        head += 1
        group, before = forest.groups[number], int64(states[number])
        bit = plane - shift[group.band]
        shape = coded_shape(group, bit, forest.magnitude_bits, size)
        now = negative = int64(0)
        for node in range(size):
            value = values[at(place(group, node, forest.offsets))]
            upper = abs(value) >> (bit & 63)
            now |= (upper != 0) << node
            now |= (maxima[at(child(group, node, size))] >= 1 << plane) << (size + node)
            negative |= (value < 0) << node
            refined = push(memory.refinements, refined, upper & 1, (before & shape) >> node)
        new = now & shape & ~before
        code, length = fields.write(shape, before, new, negative, size, memory.pairs)
        position = bits.put(words, position, end, code, length)
        states[number] = after = before | new
        for node in range(size):
            tail = push(memory.queue, tail, child(group, node, size), after >> (size + node))
    return position, refined


@inlined
def _refine(refinements: np.ndarray, count: int, words: np.ndarray, position: int, end: int) -> int:
    for first in range(0, count, bits.LONGEST_CODE):
        code, length = int64(0), min(bits.LONGEST_CODE, count - first)
        for i in range(first, first + length):
            code = code << 1 | refinements[at(i)]
        position = bits.put(words, position, end, code, length)
    return position
