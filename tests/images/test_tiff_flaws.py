"""Flawed TIFF files: what changes no sample is let pass, and nothing missing is made up."""

import io
import logging
import struct
import tracemalloc
import zlib

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import tifffile
from support.image_files import GREY, RGB, H, W, by_pillow, check, read, tiff

from linespiht import FormatError

TAGS = {256: W, 257: H, 258: 8, 262: 1}
COMPRESSORS = {
    1: bytes,
    5: imagecodecs.lzw_encode,
    8: zlib.compress,
    32773: imagecodecs.packbits_encode,
    34925: imagecodecs.lzma_encode,
    50000: imagecodecs.zstd_encode,
}
PICTURE_CODERS = {
    7: lambda samples: imagecodecs.jpeg8_encode(samples, lossless=True),
    34712: imagecodecs.jpeg2k_encode,
    34887: imagecodecs.lerc_encode,
    34933: imagecodecs.png_encode,
    34934: imagecodecs.jpegxr_encode,
    50002: imagecodecs.jpegxl_encode,
}


def _strip(code, samples):
    if code in COMPRESSORS:
        return bytes(COMPRESSORS[code](samples.tobytes()))
    return bytes(PICTURE_CODERS[code](samples))


@pytest.mark.parametrize("code", COMPRESSORS | PICTURE_CODERS)
def test_padded_last_strip(code):
    strips = [_strip(code, GREY[:6]), _strip(code, np.vstack([GREY[6:], GREY[:3]]))]
    tags = {259: code, 278: 6, 273: [8, 8 + len(strips[0])], 279: [*map(len, strips)]}
    check(read(tiff(TAGS | tags, b"".join(strips))), GREY, 8)


@pytest.mark.parametrize("code", COMPRESSORS)
def test_byte_count_that_is_zero_or_too_large(code):
    for tags in ({279: 0}, {279: 1 << 20}, {}):
        check(read(tiff(TAGS | {259: code} | tags, _strip(code, GREY) + bytes(3))), GREY, 8)
    with pytest.raises(FormatError, match="no place, or no bytes"):
        read(tiff(TAGS | {259: code, 278: 6, 273: [8, 8], 279: [99, 0]}, _strip(code, GREY)))


@pytest.mark.parametrize("code", COMPRESSORS | PICTURE_CODERS)
def test_strip_that_runs_short_is_refused(code):
    whole = _strip(code, GREY)
    for strip in (_strip(code, GREY[:-1]), whole[: len(whole) // 2], whole[: len(whole) * 3 // 4]):
        for tags in ({}, {279: 0}, {279: len(whole)}):
            with pytest.raises(FormatError, match=r"^it is (cut short|damaged)"):
                read(tiff(TAGS | {259: code} | tags, strip))


@pytest.mark.parametrize("compression, code", [("tiff_ccitt", 2), ("group3", 3), ("group4", 4)])
def test_fax_that_runs_short_is_refused(compression, code):
    data = by_pillow(GREY > 99, "TIFF", compression=compression)
    page = tifffile.TiffFile(io.BytesIO(data)).pages[0]
    strip, tags = data[page.dataoffsets[0] :][: page.databytecounts[0]], TAGS | {258: 1, 259: code}
    check(read(tiff(tags, strip)), np.uint8(GREY > 99), 1)
    for data in [tiff(tags | {257: H + 1}, strip)] + [
        tiff(tags, strip[:size]) for size in range(1, len(strip) - 3)
    ]:
        with pytest.raises(FormatError, match="fax codes do not fill a row"):
            read(data)


@pytest.mark.parametrize("code", PICTURE_CODERS)
def test_size_inside_a_strip_must_agree(code):
    for samples in (np.tile(GREY, (2, 1)), np.tile(GREY, 2), RGB):
        with pytest.raises(FormatError, match=r"a strip or tile .*(its size|holds a JPEG of)"):
            read(tiff(TAGS | {259: code}, _strip(code, samples)))


def test_huge_size_inside_a_strip_costs_nothing():
    jpeg = by_pillow(GREY, "JPEG").replace(struct.pack(">2H", H, W), b"\x75\x30" * 2)
    tracemalloc.start()
    with pytest.raises(FormatError, match="holds a JPEG of 30000x30000"):
        read(tiff(TAGS | {259: 7, 278: 2**32 - 1}, jpeg))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 << 20


@pytest.mark.parametrize(
    "tag", [254, 270, 274, 278, 282, 284, 305, 317, 320, 330, 338, 34665, 42113]
)
def test_flaw_in_a_tag_that_changes_no_sample(tag):
    for entry in ((3, 99, 1 << 30), (99, 1, 0), (3, 0, 0), (4, 1, 1 << 30)):
        check(read(tiff(TAGS | {tag: entry}, GREY.tobytes())), GREY, 8)


@pytest.mark.parametrize(
    "tag, name", [(258, "BitsPerSample"), (259, "Compression"), (339, "SampleFormat")]
)
def test_flaw_in_a_tag_that_does(tag, name):
    with pytest.raises(FormatError, match=f"its {name} tag cannot be read"):
        read(tiff(TAGS | {tag: (3, 99, 1 << 30)}, GREY.tobytes()))


def test_lost_second_page_is_refused_with_logging_off():
    data = by_pillow(GREY, "TIFF", save_all=True, append_images=[PIL.Image.fromarray(GREY)])
    logging.disable()
    try:
        for size in range(8, len(data), 3):
            with pytest.raises(FormatError, match=r"cut short|2 pages"):
                read(data[:size])
    finally:
        logging.disable(logging.NOTSET)


@pytest.mark.parametrize(
    "tags, cause",
    [
        ({259: 34676, 262: 32845}, "LogLuv"),
        ({259: 6}, "old-style JPEG"),
        ({259: 4321}, "compression is of an unknown kind"),
        ({262: 6}, "YCbCr outside JPEG"),
        ({259: 8, 317: 3}, "predictor, 3,"),
        ({259: 4}, "more than a bit a pixel"),
        ({339: 6}, "not integers or floats"),
        ({273: 0, 279: 0}, "never written"),
    ],
)
def test_refusal_names_the_cause(tags, cause):
    with pytest.raises(FormatError, match=cause):
        read(tiff(TAGS | tags, zlib.compress(GREY.tobytes())))
