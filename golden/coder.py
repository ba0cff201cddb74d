"""The embedded fixed-order SPIHT coder.

A segment is its plane count in six bits, then the planes from the top down. A plane is a sorting
pass over every channel, then a refinement pass. Both visit the open groups breadth first, which is
band order. A group's sorting code is five fields, each a run of flags for some of its nodes:

    root     a root group that is still blank: is anything in its tree significant?
    S        each coefficient not yet significant: is it now?
    L        if no child group is open yet: is any now?
    D        if so, each child group not yet open: is it now?
    signs    each coefficient that S has just found

Where a field is known to hold a 1 and all its other flags are 0, its last flag is not sent.
"""

import numpy as np

from . import bits
from .jit import inline, kernel
from .params import Params
from .tree import Tree, plane_count, shifts, tree

PLANE_COUNT_BITS = 6


def encode(params: Params, coefficients: np.ndarray, budget: int | None) -> bytes:
    """Codes int32 (segments, channels, rows, width), each segment in ``budget`` bytes."""
    segments, channels, rows, _ = coefficients.shape
    room = budget or lossless_bound(params, rows)
    words = bits.blank(segments * room)
    flat = coefficients.reshape(segments, channels, -1)
    size = _encode(flat, tree(params, rows), shifts(params), words, room, budget is not None)
    return bits.to_bytes(words, size)


def decode(
    params: Params, data: bytes, segments: int, rows: int, budget: int | None, lowest_plane: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Gives the coefficients, and the byte at which each segment ends.

    Any bytes decode. A segment that is cut short ends past ``len(data)``.
    """
    flat = np.zeros((segments, params.channels, rows * params.width), np.int32)
    ends = _decode(
        flat,
        tree(params, rows),
        shifts(params),
        bits.from_bytes(data),
        len(data),
        budget or 0,
        params.magnitude_bits,
        (lowest_plane, plane_count(params)),
    )
    return flat.reshape(segments, params.channels, rows, params.width), ends


def lossless_bound(params: Params, rows: int) -> int:
    """No segment of ``rows`` rows is longer than this, in bytes, whatever it holds."""
    groups = len(tree(params, rows).band)
    # In a plane, a group costs at most the bit that opens it or its own L bit, or both once.
    set_bits = groups * (plane_count(params) + 1)
    value_bits = rows * params.width * (params.magnitude_bits + 1)
    return (PLANE_COUNT_BITS + params.channels * (set_bits + value_bits) + 7) // 8


def _field_tables() -> tuple[np.ndarray, np.ndarray]:
    """Codes from flags and flags from codes, each with the code's length in its upper half.

    Both are indexed by [known to hold a 1, mask of the nodes asked, flags or next four bits].
    """
    codes, flags = np.zeros((2, 2, 16, 16), np.uint8)
    for holds_one, asked, value in np.ndindex(2, 16, 16):
        nodes = [node for node in range(4) if asked >> node & 1]
        sent = [value >> node & 1 for node in nodes]
        if holds_one and not any(sent[:-1]):
            sent = sent[:-1]
        code = sum(bit << place for place, bit in enumerate(reversed(sent)))
        codes[holds_one, asked, value] = len(sent) << 4 | code
        read = [value >> (3 - place) & 1 for place in range(len(nodes))]
        inferred = bool(nodes) and holds_one and not any(read[:-1])
        if inferred:
            read[-1] = 1
        found = sum(bit << node for node, bit in zip(nodes, read, strict=True))
        flags[holds_one, asked, value] = (len(nodes) - inferred) << 4 | found
    return codes.ravel(), flags.ravel()


_CODES, _FLAGS = _field_tables()


@inline
def _append(code: int, length: int, asked: int, flags: int, holds_one: bool) -> tuple[int, int]:
    entry = np.int64(_CODES[holds_one << 8 | asked << 4 | flags])
    return code << (entry >> 4) | entry & 15, length + (entry >> 4)


@inline
def _take(window: int, length: int, asked: int, holds_one: bool) -> tuple[int, int]:
    entry = np.int64(_FLAGS[holds_one << 8 | asked << 4 | (window >> (28 - length)) & 15])
    return entry & 15, length + (entry >> 4)


@inline
def _place(groups: Tree, group: int, node: int) -> int:
    return groups.position[group] + (node & 1) + (node >> 1) * groups.width


@inline
def _queue_children(groups: Tree, group: int, opened: int, queue: np.ndarray, tail: int) -> int:
    child = groups.first_child[group]
    for node in range(4):
        if opened >> node & 1:
            queue[tail] = child
            tail += 1
        child += groups.parents[group] >> node & 1
    return tail


@inline
def tree_maxima(values: np.ndarray, groups: Tree, shift: np.ndarray, maxima: np.ndarray) -> None:
    """ORs the shifted magnitudes in and below each group: as long in bits as their maximum."""
    for group in range(len(maxima) - 1, -1, -1):
        merged, child = 0, groups.first_child[group]
        for node in range(4):
            if groups.real[group] >> node & 1:
                merged |= (
                    np.int64(abs(values[_place(groups, group, node)])) << shift[groups.band[group]]
                )
            if groups.parents[group] >> node & 1:
                merged |= maxima[child]
                child += 1
        maxima[group] = merged


@kernel
def _encode(
    segments: np.ndarray, groups: Tree, shift: np.ndarray, words: np.ndarray, room: int, pad: bool
) -> int:
    channels, count = segments.shape[1], len(groups.band)
    maxima = np.empty((channels, count), np.int64)
    queues, tails = np.empty((channels, count), np.int32), np.empty(channels, np.int64)
    size = 0
    for index in range(len(segments)):
        values = segments[index]
        merged = planes = 0
        for channel in range(channels):
            tree_maxima(values[channel], groups, shift[channel], maxima[channel])
            for root in range(groups.roots):
                merged |= maxima[channel, root]
        while merged >> planes:
            planes += 1
        end = 8 * (size + room)
        position = bits.put(words, 8 * size, end, planes, PLANE_COUNT_BITS)
        for plane in range(planes - 1, -1, -1):
            for c in range(channels):
                position, tails[c] = _encode_sorting(
                    values[c], groups, shift[c], maxima[c], queues[c], plane, words, position, end
                )
            for c in range(channels):
                position = _encode_refinement(
                    values[c], groups, shift[c], queues[c, : tails[c]], plane, words, position, end
                )
        size = size + room if pad else (position + 7) // 8
    return size


@inline
def _encode_sorting(
    values: np.ndarray,
    groups: Tree,
    shift: np.ndarray,
    maxima: np.ndarray,
    queue: np.ndarray,
    plane: int,
    words: np.ndarray,
    position: int,
    end: int,
) -> tuple[int, int]:
    """Every flag follows from magnitudes and maxima, so the encoder keeps no state."""
    head, tail = 0, groups.roots
    while head < tail and position < end:
        if head < groups.roots:
            queue[head] = head
        group = queue[head]
        head += 1
        real, parents = np.int64(groups.real[group]), np.int64(groups.parents[group])
        bit = plane - shift[groups.band[group]]
        # Masks of the nodes: significant now and a plane ago, and the same for child groups.
        now = before = negative = open_now = open_before = 0
        child = groups.first_child[group]
        for node in range(4):
            if real >> node & 1 and bit >= 0:
                value = values[_place(groups, group, node)]
                now |= (abs(value) >> bit > 0) << node
                before |= (abs(value) >> bit > 1) << node
                negative |= (value < 0) << node
            if parents >> node & 1:
                open_now |= (maxima[child] >> plane > 0) << node
                open_before |= (maxima[child] >> plane > 1) << node
                child += 1
        blank, is_open = maxima[group] >> plane <= 1, maxima[group] >> plane > 0
        code, length = _append(0, 0, int(blank and group < groups.roots), int(is_open), False)
        if is_open:
            asked, found = real & ~before if bit >= 0 else 0, now & ~before
            code, length = _append(code, length, asked, found, blank and not parents)
            ask_l = int(parents != 0 and not open_before)
            code, length = _append(code, length, ask_l, int(open_now > 0), blank and not found)
            asked = parents & ~open_before if open_now else 0
            code, length = _append(code, length, asked, open_now, not open_before)
            code, length = _append(code, length, found, negative, False)
            tail = _queue_children(groups, group, open_now, queue, tail)
        position = bits.put(words, position, end, code, length)
    return position, head


@inline
def _encode_refinement(
    values: np.ndarray,
    groups: Tree,
    shift: np.ndarray,
    visited: np.ndarray,
    plane: int,
    words: np.ndarray,
    position: int,
    end: int,
) -> int:
    for group in visited:
        if position == end:
            break
        bit = plane - shift[groups.band[group]]
        for node in range(4):
            if groups.real[group] >> node & 1 and bit >= 0:
                upper = abs(values[_place(groups, group, node)]) >> bit
                if upper > 1:
                    position = bits.put(words, position, end, upper & 1, 1)
    return position


@kernel
def _decode(
    segments: np.ndarray,
    groups: Tree,
    shift: np.ndarray,
    words: np.ndarray,
    size: int,
    budget: int,
    magnitude_bits: int,
    plane_range: tuple[int, int],
) -> np.ndarray:
    """While it runs, a coefficient is twice the middle of the interval that it is known to be in."""
    channels, count = segments.shape[1], len(groups.band)
    states = np.empty((channels, count), np.uint8)
    queues, tails = np.empty((channels, count), np.int32), np.empty(channels, np.int64)
    ends = np.empty(len(segments), np.int64)
    start = 0
    for index in range(len(segments)):
        values = segments[index]
        end = 8 * min(start + budget, size) if budget else 8 * size
        position, planes = 8 * start + PLANE_COUNT_BITS, 0
        if position <= end:
            planes = min(bits.peek(words, 8 * start) >> (32 - PLANE_COUNT_BITS), plane_range[1])
        states[:] = 0
        for plane in range(planes - 1, plane_range[0] - 1, -1):
            for c in range(channels):
                position, tails[c] = _decode_sorting(
                    values[c], groups, shift[c], states[c], queues[c], plane, magnitude_bits,
                    words, position, end,
                )  # fmt: skip
            for c in range(channels):
                position = _decode_refinement(
                    values[c], groups, shift[c], queues[c, : tails[c]], plane, words, position, end
                )
        _reconstruct(values.reshape(-1))
        start = ends[index] = start + budget if budget else (position + 7) // 8
    return ends


@inline
def _decode_sorting(
    values: np.ndarray,
    groups: Tree,
    shift: np.ndarray,
    states: np.ndarray,
    queue: np.ndarray,
    plane: int,
    magnitude_bits: int,
    words: np.ndarray,
    position: int,
    end: int,
) -> tuple[int, int]:
    """A state is the mask of significant nodes, and above it the mask of open child groups."""
    head, tail = 0, groups.roots
    while head < tail and position <= end:
        if head < groups.roots:
            queue[head] = head
        group = queue[head]
        head += 1
        state, parents = np.int64(states[group]), np.int64(groups.parents[group])
        before, open_before, blank = state & 15, state >> 4, state == 0
        bit = plane - shift[groups.band[group]]
        window, length = bits.peek(words, position), 0
        if blank and group < groups.roots:
            is_open, length = _take(window, length, 1, False)
            if not is_open:
                position += length
                continue
        asked = np.int64(groups.real[group]) & ~before if 0 <= bit < magnitude_bits else 0
        found, length = _take(window, length, asked, blank and not parents)
        ask_l = int(parents != 0 and not open_before)
        l_found, length = _take(window, length, ask_l, blank and not found)
        asked = parents & ~open_before if l_found or open_before else 0
        opened, length = _take(window, length, asked, not open_before)
        negative, length = _take(window, length, found, False)
        position += length
        if position > end:
            break  # A code that is cut short counts for nothing.
        states[group] |= opened << 4 | found
        for node in range(4):
            if found >> node & 1:
                values[_place(groups, group, node)] = (-3 if negative >> node & 1 else 3) << bit
        tail = _queue_children(groups, group, open_before | opened, queue, tail)
    return position, head


@inline
def _decode_refinement(
    values: np.ndarray,
    groups: Tree,
    shift: np.ndarray,
    visited: np.ndarray,
    plane: int,
    words: np.ndarray,
    position: int,
    end: int,
) -> int:
    for group in visited:
        bit = plane - shift[groups.band[group]]
        for node in range(4):
            if groups.real[group] >> node & 1 and bit >= 0:
                place = _place(groups, group, node)
                if abs(values[place]) >> bit > 3:
                    if position >= end:
                        return end + 1
                    grows = bits.peek(words, position) >> 31
                    values[place] += (1 if grows == (values[place] > 0) else -1) << bit
                    position += 1
    return position


@inline
def _reconstruct(values: np.ndarray) -> None:
    """Places a value known only by its top bit 3/8 into its interval, others in the middle."""
    for i in range(values.size):
        doubled = abs(values[i])
        interval = doubled & -doubled
        magnitude = (
            interval + ((doubled - 1) >> 3) if doubled == 3 * interval else (doubled - 1) >> 1
        )
        values[i] = np.sign(values[i]) * magnitude
