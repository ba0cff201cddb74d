"""Reading image files: each format's depths, palettes, byte orders, layouts and spellings."""

import io
import struct

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import tifffile
from image_files import bmp, packed, png, tiff
from pictures import noise, photograph

from linespiht import FormatError, ParameterError, read_image

H, W = 9, 13
GREY, RGB = noise(H, W), noise(H, W, 3)
PALETTE = noise(256, 3, seed=1)


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        # The name is wrong for nearly every content, on purpose.
        (path := tmp_path / "it's a café.jpg").write_bytes(data)
        return read_image(path, **options)

    return read


def check(image, samples, depth):
    assert image.depth == depth
    assert image.samples.dtype.isnative
    np.testing.assert_array_equal(image.samples, samples, strict=True)


def by_pillow(samples, kind, mode=None, **options):
    picture, file = PIL.Image.fromarray(samples), io.BytesIO()
    (picture.convert(mode) if mode else picture).save(file, kind, **options)
    return file.getvalue()


def by_tifffile(samples, **options):
    tifffile.imwrite(file := io.BytesIO(), samples, **options)
    return file.getvalue()


def by_numpy(samples):
    np.save(file := io.BytesIO(), samples)
    return file.getvalue()


@pytest.mark.parametrize("interlaced", [False, True])
def test_png_of_every_depth_and_colour_type(read, interlaced):
    for colour, channels in {0: 1, 4: 2, 2: 3, 6: 4}.items():
        for depth in (8, 16) if colour else (1, 2, 4, 8, 16):
            for height, width in ((H, W), (1, 1), (3, 4), (4, 1)):
                samples = noise(height, width, channels, depth)
                check(read(png(samples, depth, colour, interlaced)), samples, depth)


@pytest.mark.parametrize("depth", [1, 2, 4, 8])
def test_png_palette_with_and_without_transparency(read, depth):
    indices, palette = noise(H, W, 1, depth), PALETTE[: 1 << depth]
    check(read(png(indices, depth, 3, PLTE=palette.tobytes())), palette[indices], 8)
    alpha = np.where(indices == 0, 7, 255).astype(np.uint8)
    image = read(png(indices, depth, 3, True, PLTE=palette.tobytes(), tRNS=b"\7"))
    check(image, np.dstack([palette[indices], alpha]), 8)


@pytest.mark.parametrize("channels, depth", [(1, 1), (1, 4), (1, 8), (1, 16), (3, 8), (3, 16)])
def test_png_colour_key_becomes_alpha(read, channels, depth):
    samples = np.atleast_3d(noise(H, W, channels, depth))
    key = samples[2, 3]
    alpha = np.where((samples == key).all(axis=2), 0, (1 << depth) - 1).astype(samples.dtype)
    image = read(png(samples, depth, channels - 1, tRNS=key.astype(">u2").tobytes()))
    check(image, np.dstack([samples, alpha]), depth)


def test_png_display_hints_change_no_sample(read, capfd):
    samples = noise(H, W, 3, 16)
    hints = {"gAMA": (10000).to_bytes(4), "sBIT": b"\14\14\14", "iCCP": b"x\0\0broken"}
    check(read(png(samples, 16, 2, True, **hints, tEXt=b"linespiht depth\x0012")), samples, 16)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["PNG", "JPEG", "WEBP", "TIFF"])
def test_orientation_is_applied(read, kind, orientation):
    (exif := PIL.Image.Exif())[0x112] = orientation
    data = by_pillow(RGB, kind, exif=exif)
    check(read(data), np.array(PIL.ImageOps.exif_transpose(PIL.Image.open(io.BytesIO(data)))), 8)
    assert read(data).samples.shape == ((W, H, 3) if orientation > 4 else (H, W, 3))


@pytest.mark.parametrize("maxval", [1, 3, 100, 255, 256, 1000, 4095, 65535])
@pytest.mark.parametrize("channels", [1, 3])
def test_pnm_of_every_maxval(read, channels, maxval):
    depth = maxval.bit_length()
    samples = np.minimum(noise(H, W, channels, depth), maxval)
    binary = samples.astype(">u2" if depth > 8 else "u1").tobytes()
    plain = " ".join(map(str, samples.ravel())).encode()
    for kind, body in ((2, plain), (5, binary)):
        header = f"P{kind + channels // 3}\n{W} {H}\n{maxval}\n"
        check(read(header.encode() + body), samples, depth)
    pam = f"P7\n# note\nWIDTH {W}\nHEIGHT {H}\nDEPTH {channels}\nMAXVAL {maxval}\nENDHDR\n"
    check(read(pam.encode() + binary), samples, depth)


@pytest.mark.parametrize(
    "header",
    [
        b"P5 13 9 255 ",
        b"P5\t13\t9\t255\t",
        b"P5\r13\r9\r255\r",
        b"P5\r\n13 9\r\n255\r\n",
        b"P5\n13 9\n255\r\n",
        b"P5\n13 9\n255 \n",
        b"P5#a\n13#b 7\n\n # c \xe9\n9\n#\n255\n",
        b"P5\n13 9\n255#last\n",
        b"P5\n13 9\n255\n# after\n",
        b"P5\n\n  0013   009\n00255\n",
    ],
)
def test_pnm_header_spellings(read, header):
    for first in b"\n\r #7":
        samples = GREY.copy()
        samples[0, :2] = first
        check(read(header + samples.tobytes()), samples, 8)


def test_pnm_final_newline_is_not_a_shift(read):
    samples = np.full((H, W), ord("\n"), np.uint8)
    samples[4] = 0
    check(read(b"P5 13 9 255\n" + samples.tobytes() + b"\n"), samples, 8)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_plain_pnm_as_editors_save_it(read, encoding):
    text = "P2\r\n3 2\r\n15\r\n0 1\t02 # one row\r\n\r\n13\r\n14 15"
    check(read(text.encode(encoding)), np.uint8([[0, 1, 2], [13, 14, 15]]), 4)


def test_pbm_has_white_as_one(read):
    ink = noise(H, W, 1, 1)
    check(read(b"P4 13 9\n" + b"".join(packed(row, 1) for row in ink)), 1 - ink, 1)
    check(read(b"P1 13 9\n" + bytes(ink.ravel() + ord("0"))), 1 - ink, 1)


@pytest.mark.parametrize("scale, order", [(b"-1.0", "<"), (b"1.0", ">")])
def test_pfm_is_stored_bottom_up(read, scale, order):
    samples = np.float32(RGB / 7)
    body = samples[::-1].astype(f"{order}f4").tobytes()
    check(read(b"PF\n13 9\n" + scale + b"\n" + body), samples, None)


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize(
    "layout",
    [{}, {"rowsperstrip": 2}, {"tile": (16, 16)}, {"bigtiff": True}, {"compression": "packbits"}]
    + [{"compression": name, "predictor": True} for name in ("lzw", "zlib", "zstd")],
    ids=str,
)
def test_tiff_of_every_type_and_layout(read, byteorder, layout):
    options = {"byteorder": byteorder, "photometric": "minisblack", **layout}
    for name, depth in {"u1": 8, "i1": 8, "u2": 16, "i2": 16, "u4": None, "f4": None}.items():
        samples = noise(19, 21, 5, 16).astype(name)
        check(read(by_tifffile(samples[..., 0], **options)), samples[..., 0], depth)
        check(read(by_tifffile(samples, planarconfig="contig", **options)), samples, depth)
        planes = np.moveaxis(samples, 2, 0)
        check(read(by_tifffile(planes, planarconfig="separate", **options)), samples, depth)


@pytest.mark.parametrize("depth", range(1, 17))
def test_tiff_of_every_depth(read, depth):
    def file(samples, photometric, more=()):
        rows = b"".join(packed(row, depth) for row in samples)
        body = samples.astype("<u2").tobytes() if depth == 16 else rows
        return tiff({256: W, 257: H, 258: depth, 262: photometric, **dict(more)}, body)

    grey, rgb = noise(H, W, 1, depth), noise(H, W, 3, depth)
    check(read(file(grey, 1)), grey, depth)
    check(read(file(grey, 0)), (1 << depth) - 1 - grey, depth)
    check(read(file(rgb, 2, {277: 3})), rgb, depth)


@pytest.mark.parametrize("compression", [None, "group3", "group4", "tiff_lzw"])
def test_bilevel_tiff(read, compression):
    samples = noise(H, W, 1, 1)
    check(read(by_pillow(samples.astype(bool), "TIFF", compression=compression)), samples, 1)


def test_tiff_with_bits_in_reverse_order(read):
    data = tiff({256: 8, 257: 1, 258: 1, 262: 1, 266: 2}, b"\x03")
    check(read(data), np.uint8([[1, 1, 0, 0, 0, 0, 0, 0]]), 1)


def test_min_is_white_tiff_leaves_alpha_alone(read):
    samples = noise(H, W, 2)
    data = by_tifffile(samples, photometric="miniswhite", extrasamples=["unassalpha"])
    check(read(data), np.dstack([255 - samples[..., 0], samples[..., 1]]), 8)


@pytest.mark.parametrize("bits", [1, 4, 8])
@pytest.mark.parametrize("factor", [257, 256, 1, 255])
def test_tiff_palette(read, bits, factor):
    indices, palette = noise(H, W, 1, bits), PALETTE[: 1 << bits]
    stored = palette.astype(np.uint16) * factor
    tags = {256: W, 257: H, 258: bits, 262: 3, 320: stored.T.ravel().tolist()}
    image = read(tiff(tags, b"".join(packed(row, bits) for row in indices)))
    check(image, *((stored[indices], 16) if factor == 255 else (palette[indices], 8)))


def test_tiff_palette_with_alpha(read):
    picture, file = PIL.Image.fromarray(RGB).quantize().convert("PA"), io.BytesIO()
    picture.putalpha(PIL.Image.fromarray(GREY))
    picture.save(file, "TIFF")
    check(read(file.getvalue()), np.array(picture.convert("RGBA")), 8)


def test_tiff_with_jpeg_inside_is_rgb(read):
    data = by_tifffile(photograph(32, 48, 3), photometric="rgb", compression="jpeg")
    expected = np.array(PIL.Image.open(io.BytesIO(data)).convert("RGB"))
    assert np.abs(read(data).samples.astype(int) - expected).max() <= 2


def test_tiff_overviews_are_not_pages(read):
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        writer.write(GREY[::4, ::4], subfiletype=1)
        writer.write(GREY)
        writer.write(GREY[::2, ::2], subfiletype=1)
    check(read(file.getvalue()), GREY, 8)


@pytest.mark.parametrize("header_size", [12, 16, 40, 52, 56, 64, 108, 124])
def test_bmp_of_every_header_and_depth(read, header_size):
    for sign in (1,) if header_size == 12 else (1, -1):
        rows = [row[:, ::-1].tobytes() for row in RGB[::-sign]]
        check(read(bmp(W, sign * H, 24, rows, header_size)), RGB, 8)
        for bits in (1, 2, 4, 8):
            indices, palette = noise(H, W, 1, bits), PALETTE[: 1 << bits]
            rows = [packed(row, bits) for row in indices[::-sign]]
            check(read(bmp(W, sign * H, bits, rows, header_size, 0, palette)), palette[indices], 8)


def test_bmp_with_a_palette_of_greys_is_grey(read):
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
def test_bmp_bit_fields(read, bits, depth, shifts, header_size, compression):
    samples = noise(H, W, len(shifts), depth)
    words = (samples.astype(np.int64) << shifts).sum(axis=2).astype(f"<u{bits // 8}")
    masks = [(1 << depth) - 1 << shift for shift in shifts] if compression else ()
    data = bmp(W, -H, bits, [*map(bytes, words)], header_size, compression, masks=masks)
    check(read(data), samples, depth)


def test_bmp_of_unequal_fields_is_scaled_to_eight_bits(read):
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
def test_bmp_run_lengths(read, bits, runs, top):
    data = bmp(5, 3, bits, bytes.fromhex(runs), compression=8 // bits, palette=PALETTE[:9])
    check(read(data), PALETTE[np.array([top, [0] * 5, [5, 5, 1, 2, 3]])], 8)


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"subsampling": 0}], ids=str)
@pytest.mark.parametrize("channels", [1, 3])
def test_jpeg(read, channels, options):
    data = by_pillow(photograph(23, 37, channels), "JPEG", **options)
    check(read(data + b"a camera's trailer"), np.array(PIL.Image.open(io.BytesIO(data))), 8)


def test_twelve_bit_jpeg(read):
    samples = photograph(23, 37, 1, 12)
    image = read(imagecodecs.jpeg8_encode(samples, level=100, bitspersample=12))
    assert image.depth == 12 and np.abs(image.samples - samples.astype(int)).max() <= 2


@pytest.mark.parametrize("depth", [4, 8, 12, 16])
def test_lossless_jpeg_keeps_its_precision(read, depth):
    for samples in (noise(H, W, 1, depth), noise(H, W, 3, depth)):
        data = imagecodecs.jpeg8_encode(samples, lossless=True, bitspersample=depth)
        check(read(data), samples, depth)


@pytest.mark.parametrize("channels", [3, 4])
def test_webp_keeps_colour_under_transparency(read, channels):
    samples = noise(H, W, channels)
    samples[0, :, -1] = 0
    check(read(by_pillow(samples, "WEBP", lossless=True, exact=True)), samples, 8)


def test_npy_of_every_type_and_order(read):
    for name, depth in {"u1": 8, "<i2": 16, ">u2": 16, ">i8": None, ">f4": None}.items():
        for order in "CF":
            samples = noise(H, W, 5, 7).astype(name, order=order)
            check(read(by_numpy(samples)), samples.astype(name.strip("<>")), depth)
    check(read(by_numpy(GREY > 99)), np.uint8(GREY > 99), 1)
    check(read(by_numpy(GREY[..., None])), GREY, 8)


@pytest.mark.parametrize("depth", [1, 8, 10, 16])
@pytest.mark.parametrize("byte_order, mark", [("little", "<"), ("big", ">")])
def test_raw_dump(read, depth, byte_order, mark):
    samples, options = noise(H, W, 3, depth), {"depth": depth, "byte_order": byte_order}
    stored = samples.astype(samples.dtype.newbyteorder(mark))
    check(read(stored[..., 0].tobytes(), raw=(W, H), **options), samples[..., 0], depth)
    check(read(stored.tobytes(), raw=(W, H, 3), **options), samples, depth)
    planes = np.moveaxis(stored, 2, 0).tobytes()
    check(read(planes, raw=(W, H, 3), planar=True, **options), samples, depth)


def test_signed_raw_dump_with_or_without_sign_extension(read):
    data = struct.pack("<4H", 0x07FF, 0x0800, 0xF800, 0x0FFF)
    image = read(data, raw=(4, 1), depth=12, byte_order="little", signed=True)
    check(image, np.int16([[2047, -2048, -2048, -1]]), 12)


@pytest.mark.parametrize(
    "options, cause",
    [
        ({"raw": (4, 2), "depth": 8}, "it has 12 bytes, but 4x2x1 samples of depth 8 take 8"),
        ({"raw": (4, 4), "depth": 8}, "it has 12 bytes, but 4x4x1 samples of depth 8 take 16"),
        ({"raw": (3, 2), "depth": 12, "byte_order": "big"}, "sample 65295 is outside depth 12"),
        ({"raw": (3, 2), "depth": 12}, "needs its byte order"),
        ({"raw": (4, 3)}, "needs its depth"),
        ({"raw": 12, "depth": 8}, "raw is"),
        ({"byte_order": "big"}, "give its size"),
    ],
)
def test_raw_dump_that_does_not_fit(read, options, cause):
    with pytest.raises((FormatError, ParameterError), match=cause):
        read(b"\xff\x0f" * 6, **options)


def _animated(kind):
    return by_pillow(RGB, kind, save_all=True, append_images=[PIL.Image.fromarray(~RGB)])


_PGM = b"P5 13 9 255\n" + GREY.tobytes()
_REFUSED = {
    "it is empty": b"",
    "it is a GIF": by_pillow(GREY, "GIF"),
    "needs --raw": bytes(range(99)),
    "multi-page TIFF, with 2 pages": _animated("TIFF"),
    "multi-page TIFF, with 5 pages": by_tifffile(noise(5, H, W), imagej=True, truncate=True),
    "multi-page TIFF, with 6 pages": by_tifffile(noise(6, H, W), truncate=True),
    "multi-page TIFF, with 7 pages": by_tifffile(noise(7, H, W), volumetric=True),
    "animated PNG, with 2 frames": _animated("PNG"),
    "animated WebP, with 2 frames": _animated("WEBP"),
    "several images": _PGM * 2,
    "holds several images": b"P2 1 1 9 3\nP2 1 1 9 4\n",
    "117 bytes more than its header says": _PGM + GREY.tobytes(),
    "sample 200 is above its maxval, 100": b"P5 1 1 100\n\xc8",
    "sample 65536 is above its maxval": b"P2 1 1 65535 65536",
    "its maxval, 0,": b"P5 1 1 0\n\0",
    "'-' among its samples": b"P2 2 1 9 1 -1",
    "it has 0 samples": b"P2 1 1 9 \n ",
    "'1.5' in place of a whole number": b"P5 1.5 1 9\n\0",
    "colours are CMYK": by_pillow(RGB, "JPEG", "CMYK"),
    "its colours are CMYK": by_pillow(RGB, "TIFF", "CMYK"),
    "colours are CIELAB": by_tifffile(RGB, photometric="cielab"),
    "complex64": by_numpy(np.complex64(GREY)),
    "type object": by_numpy(GREY.astype(object)),
    r"shape \(2, 9, 13, 3\)": by_numpy(np.stack([RGB, RGB])),
    "colour 3 of a palette of 2": png(np.uint8([[0, 3]]), 2, 3, PLTE=bytes(6)),
    "CRC of its IDAT chunk": png(GREY, 8, 0)[:70] + b"?" + png(GREY, 8, 0)[71:],
    "width 0 is outside": b"P5 0 1 255\n",
}


@pytest.mark.parametrize("cause", _REFUSED)
def test_refusal_names_the_file_and_the_cause(read, cause):
    with pytest.raises((FormatError, ParameterError), match=f"café.jpg: .*{cause}"):
        read(_REFUSED[cause])


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "PPM", "BMP", "JPEG", "WEBP", "strips", "npy"])
def test_file_cut_short_is_never_read_in_part(read, kind):
    special = {"npy": by_numpy(RGB), "strips": by_tifffile(RGB, rowsperstrip=2, compression="lzw")}
    data = special.get(kind) or by_pillow(RGB, kind)
    whole = read(data).samples
    for size in range(0, len(data), 5):
        try:
            image = read(data[:size])
        except FormatError:
            continue
        check(image, whole, 8)
