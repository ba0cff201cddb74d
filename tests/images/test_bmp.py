"""Reading BMP: headers, palettes, bit fields and runs."""

import struct

import numpy as np
import pytest
from support.image_files import GREY, PALETTE, RGB, H, W, bmp, by_pillow, check, packed, read
from support.pictures import noise


@pytest.mark.parametrize("header_size", [12, 16, 40, 52, 56, 64, 108, 124])
def test_bmp_of_every_header_and_depth(header_size):
    for sign in (1,) if header_size == 12 else (1, -1):
        rows = [row[:, ::-1].tobytes() for row in RGB[::-sign]]
        check(read(bmp(W, sign * H, 24, rows, header_size)), RGB, 8)
        for bits in (1, 2, 4, 8):
            indices, palette = noise(H, W, 1, bits), PALETTE[: 1 << bits]
            rows = [packed(row, bits) for row in indices[::-sign]]
            check(read(bmp(W, sign * H, bits, rows, header_size, 0, palette)), palette[indices], 8)


def test_bmp_with_a_palette_of_greys_is_grey():
    indices, greys = noise(H, W, 1, 2), np.uint8([200, 0, 1, 90])
    rows = [packed(row, 4) for row in indices]
    check(read(bmp(W, -H, 4, rows, palette=greys[:, None].repeat(3, 1))), greys[indices], 8)
    check(read(by_pillow(GREY, "BMP")), GREY, 8)
    check(read(by_pillow(GREY > 99, "BMP")), np.uint8(GREY > 99), 1)


@pytest.mark.parametrize(
    "bits, depth, shifts, header_size, compression",
    [
        (16, 5, (10, 5, 0), 40, 0),
        (16, 4, (8, 4, 0, 12), 56, 3),
        (32, 8, (16, 8, 0), 40, 0),
        (32, 8, (16, 8, 0, 24), 40, 0),
        (32, 8, (16, 8, 0), 108, 3),
        (32, 8, (16, 8, 0, 24), 124, 3),
        (32, 8, (24, 16, 8, 0), 40, 6),
        (32, 10, (0, 10, 20), 40, 3),
    ],
)
def test_bmp_bit_fields(bits, depth, shifts, header_size, compression):
    samples = noise(H, W, len(shifts), depth)
    words = (samples.astype(np.int64) << shifts).sum(axis=2).astype(f"<u{bits // 8}")
    masks = [(1 << depth) - 1 << shift for shift in shifts] if compression else ()
    data = bmp(W, -H, bits, [*map(bytes, words)], header_size, compression, masks=masks)
    check(read(data), samples, depth)


def test_bmp_of_unequal_fields_is_scaled_to_eight_bits():
    pixels = struct.pack("<4H", 0xF800, 0x07E0, 0x001F, 0x8410)
    image = read(bmp(4, 1, 16, pixels, compression=3, masks=(0xF800, 0x7E0, 0x1F)))
    check(image, np.uint8([[[255, 0, 0], [0, 255, 0], [0, 0, 255], [132, 130, 132]]]), 8)


@pytest.mark.parametrize(
    "bits, runs, top",
    [
        (8, "0205 0003 010203 00 0000 0002 0201 0307 0001", [0, 0, 7, 7, 7]),
        (4, "0255 0003 1230 0000 0002 0201 0378 0001", [0, 0, 7, 8, 7]),
    ],
)
def test_bmp_run_lengths(bits, runs, top):
    data = bmp(5, 3, bits, bytes.fromhex(runs), compression=8 // bits, palette=PALETTE[:9])
    check(read(data), PALETTE[np.array([top, [0] * 5, [5, 5, 1, 2, 3]])], 8)
