"""The model against a decoder written from docs/reference/scan.md, and that page's promises."""

import re
from pathlib import Path

import numpy as np
import pytest
from reference import decoder
from support.pictures import PICTURES, near_white, noise, photograph

import linespiht
from linespiht.golden.framing import container
from linespiht.golden.params import Params
from linespiht.golden.stream import segment

MODES = {
    "line": {},
    **{f"strip{rows}": {"mode": "strip", "strip_height": rows} for rows in (2, 4, 8, 16)},
    "frame": {"mode": "frame"},
}
LEVELS = [(0, 0), (1, 0), (0, 1), (1, 1), (3, 1), (1, 3), (0, 4), (2, 5), (5, 5), (12, 12)]
LAYOUTS = MODES | {
    f"{mode}-{across}-{down}": {"mode": mode, "levels_h": across, "levels_v": down}
    for across, down in LEVELS
    for mode in ("line", "frame")
}
every_mode = pytest.mark.parametrize("options", MODES.values(), ids=MODES)
every_layout = pytest.mark.parametrize("options", LAYOUTS.values(), ids=LAYOUTS)


def recovered(data):
    try:
        return linespiht.decode(data)
    except linespiht.DamagedStreamError as error:
        return error.image


def agree(data, check_crc=True):
    return np.atleast_3d(recovered(data)).tolist() == decoder.decode(data, check_crc)


def example(title):
    """A section of the page: its text, its table's cells, and the segment that it states."""
    page = (Path(__file__).parents[3] / "docs/reference/scan.md").read_text("utf-8")
    text = page.split(f"### Example of a {title}")[1].split("\n#")[0].replace("−", "-")
    cells = [line.split("|")[2:-1] for line in text.splitlines() if line.startswith("|")][2:]
    return text, np.array(cells), bytes.fromhex(re.search(r"segment is\s`(.*?)`", text)[1])


def assert_example_holds(text, cells, stated, pixels, **options):
    data = linespiht.encode(np.uint8(pixels), **options)
    assert data[container.HEADER_SIZE :].startswith(stated) and agree(data)
    count = re.search(r"plane count\sis `(\d+)`", text)[1]
    bits = count + "".join(re.findall(r"`([01]+)`", "".join(cells.flat)))
    assert np.packbits(list(map(int, bits))).tobytes() == stated


def test_worked_example():
    assert_example_holds(*example("line"), [[130, 134, 120, 121]], levels_h=2)


def test_worked_example_in_two_dimensions():
    text, cells, stated = example("strip")
    lines = re.findall(r"^ +((?:-?\d+ +){8})", text, re.MULTILINE)
    pixels, coefficients = np.hsplit(np.array([line.split() for line in lines], int), 2)
    options = {"mode": "strip", "strip_height": 2, "levels_h": 2}
    found = segment.analyse(Params.choose(4, 2, **options), pixels[None, ..., None])
    assert np.array_equal(found[0, 0], coefficients)
    assert_example_holds(text, cells.T, stated, pixels, **options)


@every_layout
@pytest.mark.parametrize("bpp", [None, 3, 11])
def test_reference_decoder_gives_the_same_pixels(options, bpp):
    for channels, depth, height, width in [(1, 8, 17, 13), (3, 16, 3, 22), (4, 3, 6, 5)]:
        image = photograph(height, width, channels, depth, seed=channels)
        assert agree(linespiht.encode(image, depth=depth, bpp=bpp, **options))


def test_reference_decoder_reads_a_line_with_several_roots():
    assert agree(linespiht.encode(photograph(2, 1100, 3), bpp=4))


def test_reference_decoder_reads_signed_and_float_samples():
    image = noise(3, 9, 2, 12).astype(np.int16) - 2048
    assert decoder.decode(linespiht.encode(image, depth=12)) == image.tolist()
    assert agree(linespiht.encode(image / 7, bpp=12))


@every_layout
@pytest.mark.parametrize("bpp", [None, 24])
def test_any_bytes_decode_as_the_page_says(options, bpp):
    rng = np.random.default_rng(1)
    for channels, depth, ones in [(1, 1, 0.5), (3, 16, 0.5), (3, 8, 0.1), (1, 16, 0.95)]:
        image = noise(3, int(rng.integers(1, 20)), channels, depth)
        header = linespiht.encode(image, depth=depth, bpp=bpp, **options)[: container.HEADER_SIZE]
        payload = np.packbits(rng.random(40 * image.size) < ones).tobytes()
        assert agree(header + payload, check_crc=False)


@pytest.mark.parametrize("options", [{}, MODES["strip2"]], ids=["line", "strip"])
@pytest.mark.parametrize("bpp", [None, 14])
def test_every_prefix_decodes_as_the_page_says(options, bpp):
    data = linespiht.encode(photograph(3, 11, 3), bpp=bpp, **options)
    for size in range(container.HEADER_SIZE + 1, len(data)):
        assert agree(data[:size], check_crc=False), size


@every_layout
def test_tiny_and_awkward_sizes_are_exact(options):
    sizes = [(1, 1), (1, 2), (2, 1), (1, 37), (37, 1), (17, 3), (3, 17), (33, 31), (15, 65)]
    sizes += [(2, 256 * k + more) for k in (1, 2, 3) for more in (-1, 0, 1)]
    for size in sizes:
        image = noise(*size, 3)
        assert np.array_equal(linespiht.decode(linespiht.encode(image, **options)), image), size


@every_mode
@pytest.mark.parametrize("name", PICTURES)
def test_extreme_pictures_are_exact_at_every_depth(options, name):
    """With fraction bits, whose word widths are the ones that can overflow, they are within 1."""
    for depth, channels, seed in [
        (1, 1, 0),
        (2, 3, 1),
        (8, 4, 2),
        (15, 2, 0),
        (16, 3, 0),
        (16, 3, 3),
    ]:
        image = PICTURES[name](18, 35, channels, depth, seed)
        for bpp, error in (None, 0), (40 * channels, 1):
            data = linespiht.encode(image, depth=depth, bpp=bpp, **options)
            assert abs(linespiht.decode(data).astype(int) - image).max() <= error, (depth, bpp)


@every_mode
@pytest.mark.parametrize("depth", [8, 16])
def test_near_white_noise_does_not_wrap_to_black(options, depth):
    top, image = (1 << depth) - 1, near_white(16, 400, 3, depth)
    decoded = linespiht.decode(linespiht.encode(image, bpp=2, **options))
    assert decoded.min() > 0.8 * top and decoded.max() == top


@pytest.mark.parametrize("bpp", [None, 8])
def test_sample_above_the_depth_is_refused(bpp):
    image = noise(3, 5, depth=10)
    image[2, 4] = 1024
    with pytest.raises(linespiht.ParameterError, match=r"1024.*1023"):
        linespiht.encode(image, depth=10, bpp=bpp)


@every_mode
def test_file_keeps_to_its_rate(options):
    for height, width, bpp in [(1, 9, 1), (17, 31, 0.3), (33, 50, 2.7), (49, 7, 5), (2, 3, 24)]:
        for image in (noise(height, width, 3), noise(height, width) / 3):
            size = len(linespiht.encode(image, bpp=bpp, **options))
            assert size <= bpp * height * width / 8 + 64


@every_layout
def test_truncating_equals_encoding(options):
    image = photograph(19, 45, 3)
    data = linespiht.encode(image, bpp=9, **options)
    for bpp in (0.2, 1, 4.5, 9):
        assert linespiht.truncate(data, bpp) == linespiht.encode(image, bpp=bpp, **options)


def test_quality_rises_with_rate_and_with_strip_height():
    image = photograph(64, 512, 3)
    psnr = [
        [
            linespiht.compare(image, linespiht.decode(linespiht.encode(image, bpp=bpp, **o))).psnr
            for bpp in (1, 2, 4)
        ]
        for o in (MODES["line"], MODES["strip4"], MODES["strip16"])
    ]
    assert (np.diff(psnr, axis=0) > 0).all() and (np.diff(psnr, axis=1) > 2).all()
