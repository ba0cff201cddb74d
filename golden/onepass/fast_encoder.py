"""The compiled twin of ``plain.encode``.

Vector loops work out every group's fields. Then a short loop for each run joins them, in order.
"""

from typing import NamedTuple

import numpy as np

from ..jit import at, int32, int64, loop, step, subroutine
from ..transform.lifting import copy
from . import fast_fields as fields
from . import fast_rate, framing, layout, rate
from .fast_rate import Levels
from .geometry import GROUP, SegmentGeometry
from .layout import Groups
from .quantizer import ESCAPE


class _Codes(NamedTuple):
    """For each group."""

    counts: np.ndarray
    band_steps: np.ndarray
    planes: np.ndarray
    words: np.ndarray
    """The lowest planes of its magnitudes, a nibble each."""
    signs: np.ndarray
    """Their bits, and from bit 4 up how many there are."""


def encode(geometry: SegmentGeometry, coefficients: np.ndarray, budget: int | None) -> bytes:
    if budget is not None and budget < rate.least_budget(geometry):
        return bytes(budget * len(coefficients))
    groups, bound = layout.groups(geometry), framing.lossless_bound(geometry)
    output = np.zeros(len(coefficients) * (budget or bound), np.uint8)
    work = np.zeros((10, len(groups.sizes) + 1), np.int32)
    runs = np.empty((len(framing.RUNS), bound // 4 + 2), "<u4")
    capacity = rate.capacity(geometry, budget) if budget else 0
    values = coefficients.reshape(len(coefficients), -1)
    size = _encode(
        groups, values, budget or 0, capacity, Levels(*work[:3]), work[3:5], _Codes(*work[5:]),
        runs, runs.view(np.uint8), output,
    )  # fmt: skip
    return output[:size].tobytes()


@loop
def _encode(
    groups: Groups,
    coefficients: np.ndarray,
    budget: int,
    capacity: int,
    levels: Levels,
    costs: np.ndarray,
    codes: _Codes,
    runs: np.ndarray,
    run_bytes: np.ndarray,
    output: np.ndarray,
) -> int:
    """``budget`` is 0 if lossless. Returns the size of the output."""
    size, switch = int64(0), int64(0)
    segment_step = groups.top_step // 2 if budget else int64(0)
    for segment in range(len(coefficients)):
        values = coefficients[segment]
        fast_rate.measure(groups, values, levels)
        if budget:
            segment_step, switch = fast_rate.choose(groups, levels, capacity, segment_step, costs)
        _count(groups, levels.peaks, segment_step, switch, codes)
        _quantize(values, codes)
        drops, escapes = _write_counts(groups, codes.counts, segment_step, runs[0], runs[1])
        signs, magnitudes = _write_values(groups, values, codes, runs[2], runs[3])
        lengths = drops, escapes, signs, magnitudes
        first = (segment_step, switch) if budget else (magnitudes & 255, magnitudes >> 8)
        packed = _pack(groups.header_bytes, first, lengths, run_bytes, output[size:])
        size += budget or packed
    return size


@subroutine
def _count(
    groups: Groups, peaks: np.ndarray, segment_step: int, switch: int, codes: _Codes
) -> None:
    positions, gains = groups.positions, groups.gains
    for g in range(len(gains)):
        group_step = int32(segment_step - (positions[g] < int32(switch)))
        count, band_step = fields.count(peaks[g], group_step), int32(group_step - gains[g])
        codes.counts[g], codes.band_steps[g] = count, band_step
        codes.planes[g] = fields.planes(count, band_step, groups.magnitude_bits)


@subroutine
def _quantize(values: np.ndarray, codes: _Codes) -> None:
    for g in range(len(values) // GROUP):
        word = signs = sign_count = int32(0)
        for i in range(GROUP):
            value = values[at(GROUP * g + i)]
            steps = _steps(value, codes.band_steps[g], codes.planes[g])
            word = int32(word | fields.spread(steps) << i)
            signs = int32(signs | int32((value < 0) & (steps != 0)) << (sign_count & 31))
            sign_count = int32(sign_count + (steps != 0))
        codes.words[g], codes.signs[g] = word, signs | sign_count << GROUP


@step
def _steps(value: int, band_step: int, planes: int) -> int:
    quarters = int32(max(value, int32(-value)) << 2) >> fields.octave(band_step)
    thirds = np.uint32((quarters >> 1) + 1) // np.uint32(3)
    steps = int32(thirds) if fields.is_odd(band_step) else int32(quarters + 1) >> 2
    return fields.at_most(steps, fields.low_bits(planes))


@subroutine
def _write_counts(
    groups: Groups, counts: np.ndarray, segment_step: int, drops: np.ndarray, escapes: np.ndarray
) -> tuple[int, int]:
    drop_end = escape_end = int64(0), int64(0)
    root_bits = fields.root_bits(groups.top_step, segment_step)
    for g in groups.count_order[: groups.root_count]:
        escape_end = _put(escapes, escape_end, counts[g], root_bits)
    for g in groups.count_order[groups.root_count :]:
        parent = counts[groups.parents[g]]
        drop = min(parent - counts[g], ESCAPE)
        drop_end = _put(drops, drop_end, drop, fields.drop_bits(parent))
        if drop == ESCAPE:
            escape_end = _put(escapes, escape_end, counts[g], fields.escape_bits(parent))
    return _finish(drops, drop_end), _finish(escapes, escape_end)


@subroutine
def _write_values(
    groups: Groups, values: np.ndarray, codes: _Codes, signs: np.ndarray, magnitudes: np.ndarray
) -> tuple[int, int]:
    sign_end = end = int64(0), int64(0)
    for g in groups.order:
        sign_end = _put(signs, sign_end, codes.signs[g] & 15, codes.signs[g] >> GROUP)
        if fields.fits_word(groups.sizes[g], codes.planes[g]):
            end = _put(magnitudes, end, codes.words[g] & 0xFFFFFFFF, GROUP * codes.planes[g])
        else:
            end = _put_by_planes(magnitudes, end, values[GROUP * g :], groups.sizes[g], codes, g)
    return _finish(signs, sign_end), _finish(magnitudes, end)


@subroutine
def _put_by_planes(
    run: np.ndarray, end: tuple[int, int], values: np.ndarray, size: int, codes: _Codes, g: int
) -> tuple[int, int]:
    planes = codes.planes[g]
    for lowest in range(0, planes, fields.WORD_PLANES):
        word = int64(0)
        for i in range(size):
            word |= fields.spread(_steps(values[i], codes.band_steps[g], planes) >> lowest) << i
        for plane in range(min(planes - lowest, fields.WORD_PLANES)):
            end = _put(run, end, word >> GROUP * plane & 15, size)
    return end


@step
def _put(run: np.ndarray, end: tuple[int, int], code: int, length: int) -> tuple[int, int]:
    """``end`` is the run's length in bits, and its last word so far. Codes have up to 32 bits."""
    position, word = end
    word |= int64(code) << (position & 31)
    run[at(position >> 5)] = word
    return position + length, word >> ((position & 31) + length & 32)


@step
def _finish(run: np.ndarray, end: tuple[int, int]) -> int:
    """Returns the run's length in bytes."""
    run[at(end[0] >> 5)] = end[1]
    return (end[0] + 7) >> 3


@step
def _pack(
    header_bytes: int,
    first: tuple[int, int],
    lengths: tuple[int, ...],
    runs: np.ndarray,
    output: np.ndarray,
) -> int:
    """As ``framing.pack``. ``first`` is the step and the switch point, or what takes their place."""
    output[0], numbers = first[0], (first[1], lengths[0], lengths[1], lengths[2])
    for place in range(header_bytes - 1):
        for n in range(len(numbers)):
            output[1 + place] |= (numbers[n] >> 2 * place & 3) << 2 * n
    size = header_bytes
    for n in range(len(lengths)):
        copy(output[size:], runs[n], lengths[n])
        size += lengths[n]
    return size
