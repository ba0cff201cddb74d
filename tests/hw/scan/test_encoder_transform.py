"""The encoder's stages from pixels to coefficients, each against its stage of the model."""

from dataclasses import replace

import numpy as np
import pytest
from support import pictures
from support.multistream import exchange

from linespiht.golden.transform import colour, lifting
from linespiht.golden.widths import FRACTION_BITS
from linespiht.hw.config import CoreConfig
from linespiht.hw.encoder.scan.intake import SegmentIntake
from linespiht.hw.encoder.scan.layout import Layout
from linespiht.hw.encoder.transform.colour import ColourTransform
from linespiht.hw.encoder.transform.wavelet import WaveletTransform, outputs
from linespiht.sim.engines.streams import drive


@pytest.mark.parametrize("width, height", [(1, 1), (1, 5), (2, 2), (3, 9), (5, 4)])
def test_intake_marks_rows_and_segments(width, height):
    intake = SegmentIntake(Layout(CoreConfig(max_width=5, strip_height=4)))
    settings = {"width": width, "height": height, "budget": 7, "lossless": 1}
    count, strips = 2 * width * height, -(-height // 4)
    pixels, frames, segments = exchange(
        intake,
        [(intake.i, [[n] for n in range(count)])],
        [(intake.o, count), (intake.frames, 2), (intake.segments, 2 * strips)],
        seed=None,
        steady=[(intake.settings, settings), (intake.bank_freed, 1)],
    )
    marks = [(x == width - 1, y % 4 == 3 or y == height - 1) for y, x in np.ndindex(height, width)]
    assert [(p.ends_row, p.in_last_row) for p in pixels] == 2 * marks
    assert [p.pixel[0] for p in pixels] == list(range(count))
    assert [(f.width, f.height, f.budget) for f in frames] == 2 * [(width, height, 0)]
    ends = [(width, 3, 0)] * (strips - 1) + [(width, (height - 1) % 4, 1)]
    assert [(s.width, s.last_row, s.frame.ends) for s in segments] == 2 * ends


@pytest.mark.parametrize("width, height", [(1, 2), (2, 1), (3, 2), (4, 3), (7, 2)])
def test_intake_counts_pairs_and_marks_a_lone_pixel(width, height):
    intake, pairs = (
        SegmentIntake(Layout(CoreConfig(max_width=7, pixels_per_clock=2))),
        -(-width // 2),
    )
    count = 2 * height * pairs
    got, _ = exchange(
        intake,
        [(intake.i, [[[0], [0]]] * count)],
        [(intake.o, count), (intake.frames, 2)],
        seed=None,
        steady=[
            (intake.settings, {"width": width, "height": height, "budget": 7}),
            (intake.bank_freed, 1),
        ],
    )
    row = [(0, 0)] * (pairs - 1) + [(1, width % 2)]
    assert [(pair.ends_row, pair.is_lone) for pair in got] == 2 * height * row


@pytest.mark.parametrize("preset", ["fast", "small"])
@pytest.mark.parametrize("channels, depth", [(1, 1), (1, 8), (3, 1), (3, 16)])
@pytest.mark.parametrize("lossless", [False, True])
def test_colour_transform_equals_the_model(preset, channels, depth, lossless):
    config = CoreConfig(preset=preset, channels=channels, depth=depth)
    kinds = (pictures.noise, pictures.red_blue, pictures.green_magenta)
    pixels = np.vstack([kind(1, 12, channels, depth).reshape(-1, channels) for kind in kinds])
    params = config.params if lossless else replace(config.params, budget=1, fraction_bits=4)
    payloads = [{"pixel": pixel, "lossless": lossless} for pixel in pixels.tolist()]
    got = drive(ColourTransform(Layout(config)), payloads, len(payloads), stalls=1)
    expected = colour.forward(
        pixels[None, None], params.depth, params.fraction_bits, params.colour == "rct"
    )[0, :, 0].T
    assert [list(out.samples) for out in got] == expected.tolist()


@pytest.mark.parametrize("preset", ["fast", "small"])
@pytest.mark.parametrize(
    "strip_height, sizes",
    [
        (1, [(1, width) for width in (1, 1, 2, 3, 4, 5, 33, 6, 64, 7, 2, 1)]),
        (8, [(8, 1), (1, 9), (3, 2), (5, 17), (8, 10), (2, 3), (7, 5), (6, 8)]),
    ],
)
def test_wavelet_transform_equals_the_model(preset, strip_height, sizes):
    config = CoreConfig(preset=preset, max_width=64, depth=16, strip_height=strip_height)
    layout, rng = Layout(config), np.random.default_rng(0)
    payloads, expected = [], [[] for _ in outputs(layout)]
    for rows, width in sizes:
        # Full swing at the top depth, so that a word one bit short would wrap.
        plane = rng.choice([-32768, 32767], (rows, width)).astype(np.int32) << FRACTION_BITS
        payloads += [
            {"samples": [int(value)], "ends_row": x == width - 1, "in_last_row": y == rows - 1}
            for (y, x), value in np.ndenumerate(plane)
        ]
        params = replace(config.params, width=width)
        lifting.forward(plane, params.levels_h, params.levels_v)
        bands = {(band.orientation, band.level): band for band in params.geometry(rows).bands}
        for nodes, output in zip(expected, outputs(layout), strict=True):
            here = [bands[p.band.orientation, p.band.level] for p in output.bands]
            for side_by_side in [[band] for band in here] if output.in_turn else [here]:
                places = np.ndindex(side_by_side[0].nodes)
                nodes += [[_node(plane, band, *at) for band in side_by_side] for at in places]
    transform = WaveletTransform(layout)
    sinks = [(out, len(nodes)) for out, nodes in zip(transform.outputs, expected, strict=True)]
    got = exchange(transform, [(transform.i, payloads)], sinks)
    assert [[_values(out) for out in level] for level in got] == expected


def _node(plane, band, y, x):
    is_real = y < band.size[0] and x < band.size[1]
    return plane[band.origin[0] + y, band.origin[1] + x] if is_real else None


def _values(nodes):
    return [value[0] if nodes.is_real >> n & 1 else None for n, value in enumerate(nodes.values)]
