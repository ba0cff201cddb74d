"""The compiled twin of ``plain.decode``.

A short loop for each run cuts it into the groups' fields. Vector loops between them work out the
next run's widths, and at last the coefficients. The few groups whose magnitudes do not fit a word
are put right afterwards.
"""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import at, inlined, int32, int64, loop, shift_down, shift_up, subroutine
from . import fast_fields as fields
from . import layout
from .fast_fields import BY_PLANES, WORD_PLANES, Codes
from .geometry import GROUP, SegmentGeometry
from .layout import Groups
from .quantizer import ESCAPE
from .runs import lossless_bound


class Work(NamedTuple):
    """What ``decode_segment`` needs besides the bytes."""

    groups: Groups
    budget: int
    """0 if lossless."""
    codes: Codes
    windows: np.ndarray
    """Room for two runs, as ``_load`` leaves them."""
    odd_groups: np.ndarray
    """Room for the number and the four magnitudes of each group that does not fit a word."""


def prepare(geometry: SegmentGeometry, data: bytes) -> tuple[Work, np.ndarray]:
    groups = layout.groups(geometry)
    count = len(groups.sizes)
    codes = Codes(*np.zeros((len(Codes._fields), count), np.int32))
    # No run has a use for more bytes than a whole segment of the largest counts.
    windows = np.empty((2, max(lossless_bound(geometry) // 4, count) + 2), np.int64)
    work = Work(
        groups, geometry.budget or 0, codes, windows, np.empty((count, 1 + GROUP), np.int32)
    )
    return work, np.frombuffer(bytearray(data), np.uint8)


def decode(geometry: SegmentGeometry, data: bytes, segments: int) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and where each segment ends."""
    coefficients = np.empty((segments, *layout.shape(geometry)), np.int32)
    ends = np.empty(segments, np.int64)
    _decode(*prepare(geometry, data), coefficients.reshape(segments, -1), ends)
    return coefficients, ends


@loop
def _decode(work: Work, data: np.ndarray, coefficients: np.ndarray, ends: np.ndarray) -> None:
    start = int64(0)
    for segment in range(len(coefficients)):
        ends[segment] = start = start + decode_segment(work, data[start:], coefficients[segment])


@subroutine
def decode_segment(work: Work, data: np.ndarray, values: np.ndarray) -> int:
    """Returns its size. A slice stops where its array does, whatever a length claims."""
    groups, budget, codes, windows, odd_groups = work
    data = data[:budget] if budget else data
    header, first, second = data[: groups.header_bytes], windows[0], windows[1]
    segment_step, switch = int64(header[0] if len(header) else 0), _field(header, 0)
    escapes = groups.header_bytes + _field(header, 1)
    signs = escapes + _field(header, 2)
    magnitudes = signs + _field(header, 3)
    size = budget or magnitudes + 256 * switch + segment_step
    if not budget:
        segment_step = switch = int64(0)

    _load(data[groups.header_bytes : escapes], 2 * len(groups.order), first)
    _load(data[escapes:signs], 5 * len(groups.order), second)
    _read_counts(groups, first, second, segment_step, codes.counts)
    fields.find_steps(groups, segment_step, switch, codes.band_steps)
    _load(data[magnitudes:size], fields.find_planes(groups, codes), first)
    odd_groups = odd_groups[: _read_magnitudes(groups, first, codes, odd_groups)]
    _load(data[signs:magnitudes], _count_signs(codes), first)
    _read_signs(groups.order, first, codes)
    _dequantize(codes, values)
    for k in range(len(odd_groups)):
        g = odd_groups[k, 0]
        bits = codes.signs[g]
        for i in range(GROUP):
            steps, band_step, planes = odd_groups[k, 1 + i], codes.band_steps[g], codes.planes[g]
            values[GROUP * g + i], bits = _value(steps, bits, band_step, planes)
    return size


@inlined
def _field(header: np.ndarray, number: int) -> int:
    value = int64(0)
    for place in range(len(header) - 1):
        value |= (header[1 + place] >> 2 * number & 3) << 2 * place
    return value


@subroutine
def _load(run: np.ndarray, bits: int, windows: np.ndarray) -> None:
    """Makes ``bits`` bits ready for ``_peek``. Window n has the 64 from bit 32n, then zeros."""
    count = bits // 32 + 1
    run = run[: 4 * count]
    whole = len(run) // 4
    for n in range(whole):
        word = int64(0)
        for i in range(4):
            word |= run[at(4 * n + i)] << 8 * i
        windows[n] = word
    for n in range(whole, count + 1):
        windows[at(n)] = 0
    for i in range(len(run) % 4):
        windows[whole] |= run[4 * whole + i] << 8 * i
    for n in range(whole):
        windows[n] |= windows[at(n + 1)] << 32


@inlined
def _peek(run: np.ndarray, position: int, length: int) -> int:
    """Up to 32 bits."""
    return run[at(position >> 5)] >> (position & 31) & (1 << (length & 63)) - 1


@subroutine
def _read_counts(
    groups: Groups, drops: np.ndarray, escapes: np.ndarray, segment_step: int, counts: np.ndarray
) -> None:
    drop_at = escape_at = int64(0)
    root_bits, pairs = fields.root_bits(groups.top_step, segment_step), groups.pairs
    for g in groups.roots:
        counts[g] = _peek(escapes, escape_at, root_bits)
        escape_at += root_bits
    for k in range(len(pairs)):
        parent, left, has_right = counts[pairs[k, 0]], pairs[k, 1], pairs[k, 2]
        length = fields.drop_bits(parent)
        both = _peek(drops, drop_at, length << has_right)
        drop_at += length << has_right
        first, second = both & (1 << length) - 1, both >> length
        # An only child has a second drop of 0, and its own count is written over that.
        counts[left + has_right] = parent - second
        counts[left] = parent - first
        if first == ESCAPE:
            counts[left] = _peek(escapes, escape_at, fields.escape_bits(parent))
            escape_at += fields.escape_bits(parent)
        if second == ESCAPE:
            counts[left + has_right] = _peek(escapes, escape_at, fields.escape_bits(parent))
            escape_at += fields.escape_bits(parent)


@subroutine
def _read_magnitudes(groups: Groups, run: np.ndarray, codes: Codes, odd_groups: np.ndarray) -> int:
    """Returns how many groups do not fit a word. The word of each says which have a sign."""
    position = found = int64(0)
    for g in groups.order:
        length = codes.lengths[g]
        if length != BY_PLANES:
            codes.words[g] = _peek(run, position, length)
        else:
            size, planes = groups.sizes[g], codes.planes[g]
            codes.words[g] = _read_by_planes(run, position, size, planes, odd_groups[found, 1:])
            odd_groups[found, 0], found, length = g, found + 1, size * planes
        position += length
    return found


@subroutine
def _read_by_planes(
    run: np.ndarray, position: int, size: int, planes: int, magnitudes: np.ndarray
) -> int:
    all_words = int64(0)
    for i in range(GROUP):
        magnitudes[i] = 0
    for lowest in range(0, planes, WORD_PLANES):
        word = bits = _peek(run, position + size * lowest, size * min(planes - lowest, WORD_PLANES))
        if size < GROUP:
            word = int64(0)
            for plane in range(WORD_PLANES):
                word |= (bits >> size * plane & (1 << size) - 1) << GROUP * plane
        for i in range(GROUP):
            magnitudes[i] |= fields.gather(word >> i) << lowest
        all_words |= word
    return all_words


@subroutine
def _count_signs(codes: Codes) -> int:
    """Returns their sum. A coefficient has one if any plane's nibble has its bit."""
    total = int32(0)
    for g in range(len(codes.words)):
        bits = codes.words[g]
        bits = int32(bits | shift_down(bits, 16))
        bits = int32(bits | shift_down(bits, 8))
        bits = int32(bits | shift_down(bits, 4)) & 15
        count = int32(bits - shift_down(bits, 1) - shift_down(bits, 2) - shift_down(bits, 3))
        codes.sign_counts[g], total = count, int32(total + count)
    return total


@subroutine
def _read_signs(order: np.ndarray, run: np.ndarray, codes: Codes) -> None:
    """A group also gets some of the bits after its own, which it never uses."""
    position, whole = int64(0), len(order) // fields.SIGN_GROUPS
    for chunk in range(whole):
        bits, length = _peek(run, position, 32), int64(0)
        for k in range(fields.SIGN_GROUPS):
            g = order[at(fields.SIGN_GROUPS * chunk + k)]
            codes.signs[g] = bits >> (length & 63)
            length += codes.sign_counts[g]
        position += length
    for g in order[fields.SIGN_GROUPS * whole :]:
        codes.signs[g] = _peek(run, position, GROUP)
        position += codes.sign_counts[g]


@subroutine
def _dequantize(codes: Codes, values: np.ndarray) -> None:
    for g in range(len(codes.words)):
        word, signs = codes.words[g], codes.signs[g]
        band_step, planes = codes.band_steps[g], codes.planes[g]
        for i in range(GROUP):
            steps = fields.gather(shift_down(word, i))
            values[at(GROUP * g + i)], signs = _value(steps, signs, band_step, planes)


@inlined
def _value(steps: int, signs: int, band_step: int, planes: int) -> tuple[int, int]:
    """``quantizer.dequantize`` with the next sign, and the signs that are left."""
    parity, has_sign = fields.parity(band_step), fields.at_most(steps, 1)
    is_largest = shift_down(fields.low_bits(planes) - 1 - steps, 31)
    offset = 3 + (2 + parity & is_largest) & -has_sign
    sixteenths = (steps << 4) + (steps << 3 & -parity) + offset
    magnitude = shift_down(shift_up(sixteenths, fields.octave(band_step)), 4)
    is_negative = -(signs & 1)
    return int32((magnitude ^ is_negative) - is_negative), shift_down(signs, has_sign)
