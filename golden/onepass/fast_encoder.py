"""The compiled twin of ``plain.encode``.

Vector loops work out every group's fields. Then a short loop for each run joins them, in order.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..compiler.jit import at, inlined, int32, int64, loop, shift_down, shift_up, subroutine
from ..transform.lifting import copy
from . import fast_fields as fields
from . import fast_rate, layout, rate
from .fast_fields import BY_PLANES, SIGN_GROUPS, Codes
from .fast_rate import Levels
from .geometry import GROUP, SegmentGeometry
from .layout import Groups
from .quantizer import ESCAPE
from .runs import RUNS, lossless_bound


class Work(NamedTuple):
    """What ``encode_segment`` needs besides the coefficients."""

    groups: Groups
    budget: int
    """0 if lossless."""
    capacity: int
    levels: Levels
    costs: np.ndarray
    codes: Codes
    runs: np.ndarray
    run_bytes: np.ndarray
    """The same memory as ``runs``."""


def encode(geometry: SegmentGeometry, coefficients: np.ndarray, budget: int | None) -> bytes:
    values = coefficients.reshape(len(coefficients), -1)
    return encode_with(_encode, geometry, len(values), budget, values)


def encode_with(
    kernel: Callable[..., int],
    geometry: SegmentGeometry,
    segments: int,
    budget: int | None,
    *arguments: object,
) -> bytes:
    """``kernel`` takes a ``Work``, the output and ``arguments``, and returns the output's size."""
    if budget is not None and budget < rate.least_budget(geometry):
        return bytes(budget * segments)
    groups, bound = layout.groups(geometry), lossless_bound(geometry)
    rows = np.zeros((5 + len(Codes._fields), len(groups.sizes)), np.int32)
    runs = np.empty((len(RUNS), bound // 4 + 2), "<u4")
    sizes = (budget, rate.capacity(geometry, budget)) if budget else (0, 0)
    work = Work(
        groups, *sizes, Levels(*rows[:3]), rows[3:5], Codes(*rows[5:]), runs, runs.view(np.uint8)
    )
    output = np.zeros(segments * (budget or bound), np.uint8)
    return output[: kernel(work, output, *arguments)].tobytes()


@loop
def _encode(work: Work, output: np.ndarray, coefficients: np.ndarray) -> int:
    size, guess = int64(0), work.groups.top_step // 2
    for segment in range(len(coefficients)):
        added, guess = encode_segment(work, coefficients[segment], guess, output[size:])
        size += added
    return size


@subroutine
def encode_segment(
    work: Work, values: np.ndarray, guess: int, output: np.ndarray
) -> tuple[int, int]:
    """Returns its size, and its step, which is a good guess for the next. ``output`` is zeros."""
    groups, budget, capacity, levels, costs, codes, runs, run_bytes = work
    fast_rate.measure(groups, values, levels)
    segment_step = switch = int64(0)
    if budget:
        segment_step, switch = fast_rate.choose(groups, levels, capacity, guess, costs)
    fields.find_steps(groups, segment_step, switch, codes.band_steps)
    _count(groups.gains, levels.peaks, codes)
    fields.find_planes(groups, codes)
    _quantize(values, codes)
    drops, escapes = _write_counts(groups, codes.counts, segment_step, runs[0], runs[1])
    signs = _write_signs(groups.order, codes, runs[2])
    magnitudes = _write_magnitudes(groups, values, codes, runs[3])
    first = (segment_step, switch) if budget else (magnitudes & 255, magnitudes >> 8)
    size = _pack(groups.header_bytes, first, (drops, escapes, signs, magnitudes), run_bytes, output)
    return budget or size, segment_step


@subroutine
def _count(gains: np.ndarray, peaks: np.ndarray, codes: Codes) -> None:
    for g in range(len(gains)):
        codes.counts[g] = fields.count(peaks[g], codes.band_steps[g] + gains[g])


@subroutine
def _quantize(values: np.ndarray, codes: Codes) -> None:
    for g in range(len(values) // GROUP):
        word = signs = sign_count = int32(0)
        band_step, planes = codes.band_steps[g], codes.planes[g]
        for i in range(GROUP):
            value = values[at(GROUP * g + i)]
            steps = _steps(value, band_step, planes)
            has_sign = fields.at_most(steps, 1)
            word = int32(word | fields.spread(steps) << i)
            signs = int32(signs | shift_up(shift_down(value, 31) & has_sign, sign_count))
            sign_count = int32(sign_count + has_sign)
        codes.words[g], codes.signs[g], codes.sign_counts[g] = word, signs, sign_count


@inlined
def _steps(value: int, band_step: int, planes: int) -> int:
    quarters = shift_down(max(value, int32(-value)) << 2, fields.octave(band_step))
    thirds = np.uint32(shift_down(quarters, 1) + 1) // np.uint32(3)
    steps = int32(thirds) if fields.parity(band_step) else shift_down(quarters + 1, 2)
    return fields.at_most(steps, fields.low_bits(planes))


@subroutine
def _write_counts(
    groups: Groups, counts: np.ndarray, segment_step: int, drops: np.ndarray, escapes: np.ndarray
) -> tuple[int, int]:
    drop_end = escape_end = int64(0), int64(0)
    root_bits = fields.root_bits(groups.top_step, segment_step)
    for g in groups.roots:
        escape_end = _put(escapes, escape_end, counts[g], root_bits)
    for k in range(len(groups.pairs)):
        parent, left, has_right = counts[groups.pairs[k, 0]], groups.pairs[k, 1], groups.pairs[k, 2]
        first, second = counts[left], counts[left + has_right] if has_right else parent
        length = fields.drop_bits(parent)
        code = min(parent - first, ESCAPE) | min(parent - second, ESCAPE) << length
        drop_end = _put(drops, drop_end, code, length << has_right)
        if parent - first >= ESCAPE:
            escape_end = _put(escapes, escape_end, first, fields.escape_bits(parent))
        if parent - second >= ESCAPE:
            escape_end = _put(escapes, escape_end, second, fields.escape_bits(parent))
    return _finish(drops, drop_end), _finish(escapes, escape_end)


@subroutine
def _write_signs(order: np.ndarray, codes: Codes, run: np.ndarray) -> int:
    end, whole = (int64(0), int64(0)), len(order) // SIGN_GROUPS
    for chunk in range(whole):
        bits = length = int64(0)
        for k in range(SIGN_GROUPS):
            g = order[at(SIGN_GROUPS * chunk + k)]
            bits, length = bits | codes.signs[g] << (length & 63), length + codes.sign_counts[g]
        end = _put(run, end, bits, length)
    for g in order[SIGN_GROUPS * whole :]:
        end = _put(run, end, codes.signs[g], codes.sign_counts[g])
    return _finish(run, end)


@subroutine
def _write_magnitudes(groups: Groups, values: np.ndarray, codes: Codes, run: np.ndarray) -> int:
    end = int64(0), int64(0)
    for g in groups.order:
        if codes.lengths[g] != BY_PLANES:
            end = _put(run, end, codes.words[g] & 0xFFFFFFFF, codes.lengths[g])
        else:
            end = _put_by_planes(run, end, values[GROUP * g :], groups.sizes[g], codes, g)
    return _finish(run, end)


@subroutine
def _put_by_planes(
    run: np.ndarray, end: tuple[int, int], values: np.ndarray, size: int, codes: Codes, g: int
) -> tuple[int, int]:
    planes = codes.planes[g]
    for lowest in range(0, planes, fields.WORD_PLANES):
        word = int64(0)
        for i in range(GROUP):
            word |= fields.spread(_steps(values[i], codes.band_steps[g], planes) >> lowest) << i
        count = min(planes - lowest, fields.WORD_PLANES)
        if size == GROUP:
            end = _put(run, end, word & 0xFFFFFFFF, GROUP * count)
            continue
        for plane in range(count):
            end = _put(run, end, word >> GROUP * plane & 15, size)
    return end


@inlined
def _put(run: np.ndarray, end: tuple[int, int], code: int, length: int) -> tuple[int, int]:
    """``end`` is the run's length in bits, and its last word so far. Codes have up to 32 bits."""
    position, word = end
    word |= int64(code) << (position & 31)
    run[at(position >> 5)] = word
    return position + length, word >> ((position & 31) + length & 32)


@inlined
def _finish(run: np.ndarray, end: tuple[int, int]) -> int:
    """Returns the run's length in bytes."""
    run[at(end[0] >> 5)] = end[1]
    return (end[0] + 7) >> 3


@inlined
def _pack(
    header_bytes: int,
    first: tuple[int, int],
    lengths: tuple[int, ...],
    runs: np.ndarray,
    output: np.ndarray,
) -> int:
    """As ``runs.pack``. ``first`` is the step and the switch point, or their stand-ins."""
    output[0], numbers = first[0], (first[1], lengths[0], lengths[1], lengths[2])
    for place in range(header_bytes - 1):
        for n in range(len(numbers)):
            output[1 + place] |= (numbers[n] >> 2 * place & 3) << 2 * n
    size = header_bytes
    for n in range(len(lengths)):
        copy(output[size:], runs[n], lengths[n])
        size += lengths[n]
    return size
