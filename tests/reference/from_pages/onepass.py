"""From the code of a one-pass segment to its coefficients (onepass.md, "A segment's bytes")."""

import numpy as np

from .runs import Run, cut


def read_header(layout, code):
    """S, the switch point, and the sizes of the header and the first three runs."""
    header = Run(code)
    step = header.take(8)
    fields = [0, 0, 0, 0]
    for j in range(layout.field_bytes):
        for field in range(4):
            fields[field] |= header.take(2) << 2 * j
    return step, fields[0], [1 + layout.field_bytes, *fields[1:]]


def lossless_size(layout, code):
    """A lossless segment has no steps, and states its magnitudes' bytes in their place."""
    first_byte, switch_field, sizes = read_header(layout, code)
    return sum(sizes) + 256 * switch_field + first_byte


def coefficients(layout, code, rows):
    """A segment of this many rows as [channel, row, column], each coefficient in its place."""
    step, switch_point, sizes = read_header(layout, code)
    if layout.lossless:
        step = switch_point = 0
    _, drops, escapes, signs, magnitudes = map(Run, cut(code, sizes))
    counts = _counts(layout, rows, step, drops, escapes)

    result = np.zeros((len(layout.channels), rows, layout.width), np.int64)
    position = 0
    for band in layout.bands:
        channels = [c for c in range(len(result)) if layout.has_coefficients(band, c, rows)]
        for group in range(layout.groups(band)):
            columns = layout.columns(band)[4 * group : 4 * group + 4]
            for channel in channels:
                band_step = step - layout.gains[band, channel] - (position < switch_point)
                planes = _planes(counts[band, channel, group], band_step, layout.magnitude_bits)
                for column, m in _magnitudes(magnitudes, columns, planes):
                    value = _value(m, planes, max(0, band_step))
                    result[channel, band.row, column] = -value if signs.take(1) else value
            position += 1
    return result


def _counts(layout, rows, step, drops, escapes):
    root_bits = max(0, (layout.top_step - step + 2) // 2).bit_length()
    counts = {}
    for band in layout.bands:
        parent = layout.parent(band)
        channels = [c for c in range(len(layout.channels)) if layout.is_coded(band, c, rows)]
        for channel, group in _by_pairs(layout.groups(band), channels):
            if parent is None:
                count = escapes.take(root_bits)
            else:
                above = counts[parent, channel, group // 2]  # Q
                drop = drops.take(min(above, 2))
                count = above - drop if drop < 3 else escapes.take(max(0, above - 3).bit_length())
            counts[band, channel, group] = count
    return counts


def _by_pairs(groups, channels):
    for left in range(0, groups, 2):
        for channel in channels:
            for group in range(left, min(left + 2, groups)):
                yield channel, group


def _planes(count, band_step, magnitude_bits):
    if band_step >= 0:
        return min(count, max(0, magnitude_bits - band_step // 2))
    return min(max(0, count - (-band_step) // 2), magnitude_bits)


def _magnitudes(run, columns, planes):
    """The columns of a group whose magnitudes are not 0, each with its magnitude."""
    found = dict.fromkeys(columns, 0)
    for plane in range(planes):
        bits = run.take(len(columns))
        for i, column in enumerate(columns):
            found[column] |= (bits >> i & 1) << plane
    return [(column, m) for column, m in found.items() if m]


def _value(m, planes, step):
    largest = m == 2**planes - 1
    if step % 2 == 0:
        return ((16 * m + (5 if largest else 3)) << step // 2) >> 4
    return ((24 * m + (6 if largest else 3)) << step // 2) >> 4
