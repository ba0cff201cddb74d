"""Said and Pearlman's SPIHT coder with its three lists, over any number of channels.

A segment is each channel's plane count in six bits, then the planes from the top down. A plane is
a sorting pass over each channel that reaches it, then a refinement pass over each.

Encoder and decoder take the same path through the lists, so one loop is both: where the encoder
writes the answer to a question, the decoder reads it.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..compiler.jit import inlined, kernel
from ..embedded import bits
from ..options import MAX_LEVELS
from ..params import Params
from ..scan.fast_decoder import reconstruct
from ..scan.plain import PLANE_COUNT_BITS
from ..transform import weights
from . import pyramid

# The lists, and the places in a cursor.
_LIP, _LIS, _LSP = range(3)
_POSITION, _END, _DECODING = range(3)
# The kinds of set: all descendants, or all but the children. An LIS entry is 2 * node + kind.
_D, _L = range(2)


class Forest(NamedTuple):
    """The trees of one channel. A node is a coefficient's raster index."""

    members: np.ndarray
    """The roots, then the children of each node in turn, all in raster order."""
    first: np.ndarray
    """Node n's children are members[first[n] : first[n + 1]]."""
    shift: np.ndarray
    parent_count: int
    magnitude_bits: int


def encode(params: Params, coefficients: np.ndarray, budget: int | None) -> bytes:
    """Codes int32 (segments, channels, rows, width), each segment in ``budget`` bytes."""
    return encode_each(params, coefficients, budget)[0]


def encode_each(
    params: Params, coefficients: np.ndarray, budget: int | None
) -> tuple[bytes, np.ndarray]:
    segments, channels, rows, _ = coefficients.shape
    size = segments * (budget or lossless_bound(params, rows))
    words, flat = bits.blank(size), coefficients.reshape(segments, channels, -1)
    trees, lift = forest(params, rows), weights.channel_shifts(params)
    ends = _code(flat, trees, lift, words, size, budget or 0, False)
    return bits.to_bytes(words, ends[-1]), np.diff(ends, prepend=0)


def decode(
    params: Params, data: bytes, segments: int, rows: int, budget: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """As the scan order's ``decode``: the coefficients, and the byte at which each segment ends."""
    flat = np.zeros((segments, params.channels, rows * params.width), np.int32)
    trees, lift = forest(params, rows), weights.channel_shifts(params)
    ends = _code(flat, trees, lift, bits.from_bytes(data), len(data), budget or 0, True)
    return flat.reshape(segments, params.channels, rows, params.width), ends


def lossless_bound(params: Params, rows: int) -> int:
    """No segment of ``rows`` rows is longer than this, in bytes, whatever it holds."""
    nodes, planes = rows * params.width, params.magnitude_bits + MAX_LEVELS
    # The finest level is a third of the nodes or more, and has no children. Each of the rest costs
    # a bit a plane for its D set or its L set, and once for both.
    set_bits, value_bits = 2 * nodes // 3 * (planes + 1), nodes * (params.magnitude_bits + 1)
    return (params.channels * (PLANE_COUNT_BITS + set_bits + value_bits) + 7) // 8


@lru_cache(maxsize=1)
def forest(params: Params, rows: int) -> Forest:
    members, first = _invert(pyramid.parents(params, rows).ravel())
    parent_count = int(np.count_nonzero(first[1:] != first[:-1]))
    shift = weights.shift_map(params, rows)
    return Forest(members, first, shift, parent_count, params.magnitude_bits)


@kernel
def _invert(parents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A counting sort of the nodes by parent."""
    members, first = np.empty(len(parents), np.int32), np.zeros(len(parents) + 2, np.int32)
    for parent in parents:
        first[parent + 2] += 1
    for node in range(len(parents)):
        first[node + 1] += first[node]
    for node in range(len(parents)):
        members[first[parents[node] + 1]] = node
        first[parents[node] + 1] += 1
    return members, first[:-1]


@kernel
def _code(
    segments: np.ndarray,
    trees: Forest,
    channel_shifts: np.ndarray,
    words: np.ndarray,
    size: int,
    budget: int,
    decoding: bool,
) -> np.ndarray:
    count, channels, nodes = segments.shape
    lip, lsp = np.empty((channels, nodes), np.int32), np.empty((channels, nodes), np.int32)
    lis = np.empty((channels, 2 * trees.parent_count), np.int32)
    lengths, set_planes = (
        np.empty((channels, 3), np.int64),
        np.zeros((channels, 2 * nodes), np.uint8),
    )
    planes, refined = np.empty(channels, np.int64), np.empty(channels, np.int64)
    cursor, ends, start = np.empty(3, np.int64), np.empty(count, np.int64), 0
    for index in range(count):
        values, top = segments[index], 0
        cursor[_POSITION], cursor[_DECODING] = 8 * start, decoding
        cursor[_END] = 8 * min(start + budget, size) if budget else 8 * size
        for c in range(channels):
            needed = 0 if decoding else _measure(values[c], trees, set_planes[c])
            planes[c] = 0
            for place in range(PLANE_COUNT_BITS - 1, -1, -1):
                planes[c] |= _answer(words, cursor, needed >> place & 1 == 1) << place
            top = max(top, planes[c] + channel_shifts[c])
            _plant(trees, lip[c], lis[c], lengths[c])
        while top > 0 and cursor[_POSITION] <= cursor[_END]:
            top -= 1
            for c in range(channels):
                refined[c], plane = 0, top - channel_shifts[c]
                if 0 <= plane < planes[c]:
                    refined[c] = lengths[c, _LSP]
                    lists = lip[c], lis[c], lsp[c], lengths[c]
                    _sort(values[c], trees, set_planes[c], lists, plane, words, cursor)
            for c in range(channels):
                plane = top - channel_shifts[c]
                _refine(values[c], trees, lsp[c, : refined[c]], plane, words, cursor)
        for c in range(channels if decoding else 0):
            reconstruct(values[c])
        start = ends[index] = start + budget if budget else (cursor[_POSITION] + 7) // 8
    return ends


@inlined
def _answer(words: np.ndarray, cursor: np.ndarray, truth: bool) -> bool:
    """Writes ``truth``, or reads it. Out of room, it says no and leaves the cursor past the end."""
    position, end = cursor[_POSITION], cursor[_END]
    cursor[_POSITION] = min(position, end) + 1
    if position >= end:
        return False
    if cursor[_DECODING]:
        return bits.peek(words, position) >> 31 == 1
    bits.put(words, position, end, int(truth), 1)
    return truth


@inlined
def _measure(values: np.ndarray, trees: Forest, set_planes: np.ndarray) -> int:
    """Finds how many planes each set reaches, and gives the number that the channel does."""
    most = 0
    for node in range(len(values) - 1, -2, -1):
        # Node -1 stands for the parent of the roots.
        most = deeper = 0
        for k in range(trees.first[node] if node >= 0 else 0, trees.first[node + 1]):
            child = trees.members[k]
            deeper = max(deeper, set_planes[2 * child + _D])
            shifted = np.int64(abs(values[child])) << trees.shift[child]
            while shifted >> most:
                most += 1
        most = max(most, deeper)
        if node >= 0:
            set_planes[2 * node + _D], set_planes[2 * node + _L] = most, deeper
    return most


@inlined
def _plant(trees: Forest, lip: np.ndarray, lis: np.ndarray, lengths: np.ndarray) -> None:
    lengths[_LIP], lengths[_LIS], lengths[_LSP] = trees.first[0], 0, 0
    for k in range(trees.first[0]):
        root = lip[k] = trees.members[k]
        if trees.first[root] < trees.first[root + 1]:
            lis[lengths[_LIS]] = 2 * root + _D
            lengths[_LIS] += 1


@inlined
def _sort(
    values: np.ndarray,
    trees: Forest,
    set_planes: np.ndarray,
    lists: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    plane: int,
    words: np.ndarray,
    cursor: np.ndarray,
) -> None:
    """Each list is rewritten from its start as it is read, so entries keep their order."""
    lip, lis, lsp, lengths = lists
    members, first = trees.members, trees.first
    waiting, lengths[_LIP] = lengths[_LIP], 0
    _test(values, trees, lip[:waiting], lip, lsp, lengths, plane, words, cursor)
    head, tail, kept = 0, lengths[_LIS], 0
    while head < tail and cursor[_POSITION] <= cursor[_END]:
        entry = lis[head]
        head += 1
        if not _answer(words, cursor, set_planes[entry] > plane):
            lis[kept] = entry
            kept += 1
            continue
        node, kind = entry >> 1, entry & 1
        children = members[first[node] : first[node + 1]]
        if kind == _D:
            _test(values, trees, children, lip, lsp, lengths, plane, words, cursor)
        for child in children:
            if first[child] < first[child + 1]:
                lis[tail] = 2 * node + _L if kind == _D else 2 * child + _D
                tail += 1
                if kind == _D:
                    break
    lengths[_LIS] = kept


@inlined
def _test(
    values: np.ndarray,
    trees: Forest,
    nodes: np.ndarray,
    lip: np.ndarray,
    lsp: np.ndarray,
    lengths: np.ndarray,
    plane: int,
    words: np.ndarray,
    cursor: np.ndarray,
) -> None:
    """Puts each node on the LSP, with its sign, or on the LIP.

    While it decodes, a coefficient is twice the middle of the interval that it is known to be in.
    """
    for node in nodes:
        bit = plane - trees.shift[node]
        if 0 <= bit < trees.magnitude_bits and _answer(words, cursor, abs(values[node]) >> bit > 0):
            negative = _answer(words, cursor, values[node] < 0)
            if cursor[_POSITION] > cursor[_END]:
                return  # A value without its sign counts for nothing.
            if cursor[_DECODING]:
                values[node] = (-3 if negative else 3) << bit
            lsp[lengths[_LSP]] = node
            lengths[_LSP] += 1
        else:
            lip[lengths[_LIP]] = node
            lengths[_LIP] += 1


@inlined
def _refine(
    values: np.ndarray,
    trees: Forest,
    nodes: np.ndarray,
    plane: int,
    words: np.ndarray,
    cursor: np.ndarray,
) -> None:
    for node in nodes:
        bit = plane - trees.shift[node]
        if bit >= 0:
            grows = _answer(words, cursor, abs(values[node]) >> bit & 1 == 1)
            if cursor[_DECODING] and cursor[_POSITION] <= cursor[_END]:
                values[node] += (1 if grows == (values[node] > 0) else -1) << bit
