"""The compiled twin of ``plain.decode``.

A short loop for each run cuts it into the groups' fields. Vector loops between them work out the
next run's widths, and at last the coefficients.
"""

from typing import NamedTuple

import numpy as np

from ..jit import at, int32, int64, loop, step, subroutine
from . import fast_fields as fields
from . import framing, layout
from .geometry import GROUP, SegmentGeometry
from .layout import Groups
from .quantizer import ESCAPE


class _Codes(NamedTuple):
    """For each group."""

    counts: np.ndarray
    band_steps: np.ndarray
    planes: np.ndarray
    words: np.ndarray
    """Its magnitudes, a nibble a plane, if they fit."""
    signs: np.ndarray
    """First how many there are, and then their bits."""


def decode(geometry: SegmentGeometry, data: bytes, segments: int) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and where each segment ends."""
    groups = layout.groups(geometry)
    coefficients = np.zeros((segments, *layout.shape(geometry)), np.int32)
    ends, codes = np.empty(segments, np.int64), np.zeros((5, len(groups.sizes)), np.int32)
    # No run has a use for more bytes than a whole segment of the largest counts.
    windows = np.empty((2, framing.lossless_bound(geometry) // 4 + 2), np.int64)
    values, source = coefficients.reshape(segments, -1), np.frombuffer(bytearray(data), np.uint8)
    _decode(groups, source, geometry.budget or 0, _Codes(*codes), windows, values, ends)
    return coefficients, ends


@loop
def _decode(
    groups: Groups,
    data: np.ndarray,
    budget: int,
    codes: _Codes,
    windows: np.ndarray,
    coefficients: np.ndarray,
    ends: np.ndarray,
) -> None:
    """``budget`` is 0 if lossless. A slice stops where its array does, whatever a length claims."""
    start, first, second = int64(0), windows[0], windows[1]
    for segment in range(len(coefficients)):
        own = data[start : start + budget] if budget else data[start:]
        header, values = own[: groups.header_bytes], coefficients[segment]
        segment_step, switch = int64(header[0] if len(header) else 0), _field(header, 0)
        escapes = groups.header_bytes + _field(header, 1)
        signs = escapes + _field(header, 2)
        magnitudes = signs + _field(header, 3)
        size = budget or magnitudes + 256 * switch + segment_step
        if not budget:
            segment_step = switch = int64(0)
        drop_run = first[: _load(own[groups.header_bytes : escapes], first)]
        escape_run = second[: _load(own[escapes:signs], second)]
        _read_counts(groups, drop_run, escape_run, segment_step, codes.counts)
        _find_planes(groups, segment_step, switch, codes)
        _read_magnitudes(groups, first[: _load(own[magnitudes:size], first)], codes, values)
        _unpack_words(codes, values)
        _read_signs(groups.order, first[: _load(own[signs:magnitudes], first)], codes.signs)
        _dequantize(codes, values)
        ends[segment] = start = start + size


@step
def _field(header: np.ndarray, number: int) -> int:
    value = int64(0)
    for place in range(len(header) - 1):
        value |= (header[1 + place] >> 2 * number & 3) << 2 * place
    return value


@subroutine
def _load(run: np.ndarray, room: np.ndarray) -> int:
    """Fills ``room`` with windows on the run, and returns how many.

    Window n has the 64 bits from bit 32n. The last is zeros, and stands for all that follow.
    """
    run = run[: 4 * (len(room) - 2)]
    whole = len(run) // 4
    for n in range(whole):
        word = int64(0)
        for i in range(4):
            word |= run[at(4 * n + i)] << 8 * i
        room[n] = word
    room[whole] = room[whole + 1] = 0
    for i in range(len(run) % 4):
        room[whole] |= run[4 * whole + i] << 8 * i
    for n in range(whole):
        room[n] |= room[at(n + 1)] << 32
    return whole + 2


@step
def _peek(run: np.ndarray, position: int, length: int) -> int:
    """Up to 32 bits."""
    window = run[at(min(position >> 5, len(run) - 1))]
    return window >> (position & 31) & (1 << (length & 63)) - 1


@subroutine
def _read_counts(
    groups: Groups, drops: np.ndarray, escapes: np.ndarray, segment_step: int, counts: np.ndarray
) -> None:
    drop_at = escape_at = int64(0)
    root_bits = fields.root_bits(groups.top_step, segment_step)
    for g in groups.count_order[: groups.root_count]:
        counts[g] = _peek(escapes, escape_at, root_bits)
        escape_at += root_bits
    for g in groups.count_order[groups.root_count :]:
        parent = counts[groups.parents[g]]
        drop = _peek(drops, drop_at, fields.drop_bits(parent))
        drop_at += fields.drop_bits(parent)
        counts[g] = parent - drop
        if drop == ESCAPE:
            counts[g] = _peek(escapes, escape_at, fields.escape_bits(parent))
            escape_at += fields.escape_bits(parent)


@subroutine
def _find_planes(groups: Groups, segment_step: int, switch: int, codes: _Codes) -> None:
    positions, gains = groups.positions, groups.gains
    for g in range(len(gains)):
        band_step = int32(segment_step - (positions[g] < int32(switch)) - gains[g])
        codes.band_steps[g] = band_step
        codes.planes[g] = fields.planes(codes.counts[g], band_step, groups.magnitude_bits)


@subroutine
def _read_magnitudes(groups: Groups, run: np.ndarray, codes: _Codes, values: np.ndarray) -> None:
    position = int64(0)
    for g in groups.order:
        size, planes = groups.sizes[g], codes.planes[g]
        if fields.fits_word(size, planes):
            codes.words[g] = _peek(run, position, GROUP * planes)
        else:
            codes.words[g] = 0
            _read_by_planes(run, position, size, planes, values[GROUP * g :])
        position += size * planes


@subroutine
def _read_by_planes(
    run: np.ndarray, position: int, size: int, planes: int, values: np.ndarray
) -> None:
    for lowest in range(0, planes, fields.WORD_PLANES):
        word = int64(0)
        for plane in range(min(planes - lowest, fields.WORD_PLANES)):
            word |= _peek(run, position + size * (lowest + plane), size) << GROUP * plane
        for i in range(size):
            values[i] |= fields.gather(word >> i) << lowest


@subroutine
def _unpack_words(codes: _Codes, values: np.ndarray) -> None:
    for g in range(len(codes.words)):
        word, sign_count = codes.words[g], int32(0)
        for i in range(GROUP):
            steps = int32(values[at(GROUP * g + i)] | fields.gather(word >> i))
            values[at(GROUP * g + i)], sign_count = steps, int32(sign_count + (steps != 0))
        codes.signs[g] = sign_count


@subroutine
def _read_signs(order: np.ndarray, run: np.ndarray, signs: np.ndarray) -> None:
    position = int64(0)
    for g in order:
        sign_count = signs[g]
        signs[g] = _peek(run, position, GROUP)
        position += sign_count


@subroutine
def _dequantize(codes: _Codes, values: np.ndarray) -> None:
    for g in range(len(codes.words)):
        signs, band_step = codes.signs[g], codes.band_steps[g]
        is_odd, largest = fields.is_odd(band_step), fields.low_bits(codes.planes[g])
        for i in range(GROUP):
            steps = values[at(GROUP * g + i)]
            offset = int32(5 + is_odd) if steps == largest else int32(3)
            sixteenths = int32((steps << 4) + (steps << 3 if is_odd else 0) + offset)
            magnitude = int32(sixteenths << fields.octave(band_step)) >> 4
            signed = int32(-magnitude) if signs & 1 else int32(magnitude)
            values[at(GROUP * g + i)] = signed if steps else int32(0)
            signs = int32(signs >> 1) if steps else signs
