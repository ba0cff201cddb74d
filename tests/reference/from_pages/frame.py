"""From the codes of a frame's segments to its samples, whichever framing carried them."""

from typing import NamedTuple

import numpy as np

from . import onepass, screen, synthesis
from .bands import Layout


class Received(NamedTuple):
    samples: np.ndarray
    lost_rows: list[int]


def decode(settings, codes):
    """The unsigned samples. `codes` are the segments from the top down, less their lengths."""
    layout = Layout(settings)
    exact_lines = []
    if settings.screen:
        exact_lines, codes = zip(*map(screen.Lines(settings).read, codes), strict=True)
    strips = [
        onepass.coefficients(layout, code, min(layout.rows, layout.height - top))
        for top, code in zip(range(0, layout.height, layout.rows), codes, strict=True)
    ]
    samples = synthesis.samples(settings, layout, np.concatenate(strips, axis=1))
    for row, colours in enumerate(exact_lines):
        for column, colour in colours.items():
            samples[row, column] = colour
    if settings.channels == 1 and not settings.keeps_axis:
        samples = samples[..., 0]
    return samples.astype(np.uint8 if settings.depth <= 8 else np.uint16)


def conceal_and_decode(settings, segments):
    """The frame from those of its segments that came, by top row (packets.md, "Concealment")."""
    codes, lost_rows = [], []
    for top in settings.tops:
        rows = settings.rows_at(top)
        if top in segments:
            codes.append(segments[top][settings.length_bytes :])
        else:
            codes.append(codes[-1] if top and rows == settings.strip_height else b"")
            lost_rows += range(top, top + rows)
    return Received(decode(settings, codes), lost_rows)
