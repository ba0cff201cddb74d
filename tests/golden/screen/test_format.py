"""docs/reference/screen.md is right, and the plain model keeps the bounds that it states."""

import re
from pathlib import Path

import numpy as np
import pytest

from linespiht.golden.params import Params
from linespiht.golden.screen import plain, runs
from linespiht.golden.screen.geometry import BLOCK, ScreenGeometry, table_index
from linespiht.sim.stimulus.screen_pictures import SCREEN_PICTURES, bursts, shared_hash

PAGE = (Path(__file__).parents[3] / "docs/reference/screen.md").read_text("utf-8")


def coded(image, bpp, depth=8, bucket=8, slice_rows=32):
    height, width, _ = image.shape
    geometry = ScreenGeometry(Params.choose(width, height, 3, depth, bpp=bpp, screen=True))
    return geometry, list(map(plain.Encoder(geometry, bucket, slice_rows).encode, image))


def decoded(geometry, segments):
    return np.array(list(map(plain.Decoder(geometry).decode, segments)))


def test_screen_example_is_what_the_encoder_writes():
    colours = {"w": (255, 255, 255), "r": (200, 40, 40), "b": (40, 40, 200), "~": (0, 0, 0)}
    rows = [row.replace(" ", "") for row in re.findall(r"^row \d +(.*)", PAGE, re.MULTILINE)]
    image = np.array([[colours[letter] for letter in row] for row in rows])
    image[0, 16:] = np.arange(128, 144)[:, None]
    table = PAGE.partition("| Part | Row 0")[2].partition("\n\n")[0].splitlines()[2:]
    stated = ["".join(line.split("|")[column] for line in table) for column in (2, 4)]
    geometry, segments = coded(image, 16)
    assert segments == [bytes.fromhex(text.replace("`", "")) for text in stated]
    assert np.array_equal(decoded(geometry, segments), image)


@pytest.mark.parametrize(("name", "depth"), [*zip(SCREEN_PICTURES, range(8, 13), strict=True)])
def test_blocks_that_are_called_exact_come_back_exact(name, depth):
    image = SCREEN_PICTURES[name](12, 150 + depth, 3, depth)
    geometry, segments = coded(image, 16, depth, slice_rows=5)
    is_wrong, count = (decoded(geometry, segments) != image).any(axis=2), 0
    for row, data in zip(is_wrong, segments, strict=True):
        codes = int.from_bytes(runs.unpack(geometry, data).runs[0], "little")
        exact = [block for block in range(geometry.blocks) if codes >> 2 * block & 3]
        assert not any(row[BLOCK * block :][:BLOCK].any() for block in exact)
        assert len(exact) == runs.exact_blocks(geometry, data)
        count += len(exact)
    assert count > 12


@pytest.mark.parametrize(("distance", "colour"), [(19, [0, 0, 0]), (20, [1, 2, 3])])
def test_a_store_takes_effect_twenty_quads_later(distance, colour):
    geometry = ScreenGeometry(Params.choose(96, 1, 3, bpp=8, screen=True))
    quads = sum((3 if q in (0, distance) else 1) << 2 * q for q in range(24))
    values = 0x030201 | table_index(0x030201, 8) << 24
    found = (b"\xff\x0f", quads.to_bytes(6, "little"), b"\x54\x57", values.to_bytes(4, "little"))
    (row,) = decoded(geometry, [runs.pack(geometry, runs.Segment(False, found, b""))])
    assert row[4 * distance - 1 : 4 * distance + 1].tolist() == [[1, 2, 3], colour]


def test_zeros_are_a_grey_line_and_start_a_slice():
    geometry, (first, second) = coded(np.full((2, 40, 3), 9), 16)
    assert decoded(geometry, [first, bytes(2), second])[:, 0, 0].tolist() == [9, 128, 0]


def test_hard_pictures_do_what_they_say():
    colours = np.unique(shared_hash(8, 64).astype(int) @ [1, 1 << 8, 1 << 16])
    assert len(colours) == 6 and len({table_index(int(c), 8) for c in colours}) == 2
    geometry, segments = coded(bursts(16, 256), 4)
    assert sum(map(len, segments[10:])) > (6 + 7) * geometry.budget
