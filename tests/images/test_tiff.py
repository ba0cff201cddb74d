"""Reading TIFF: types, layouts and colours, as libtiff and its tools have them."""

import io
import subprocess
import zlib

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
import tifffile
from support.image_files import (
    GREY,
    PALETTE,
    RGB,
    H,
    W,
    by_pillow,
    by_tifffile,
    check,
    packed,
    read,
    tiff,
)
from support.pictures import noise, photograph


@pytest.mark.parametrize("byteorder", "<>")
@pytest.mark.parametrize(
    "layout",
    [{}, {"rowsperstrip": 2}, {"tile": (16, 16)}, {"bigtiff": True}, {"compression": "packbits"}]
    + [{"compression": name, "predictor": True} for name in ("lzw", "zlib", "zstd")],
    ids=str,
)
def test_tiff_of_every_type_and_layout(byteorder, layout):
    options = {"byteorder": byteorder, "photometric": "minisblack", **layout}
    for name, depth in {"u1": 8, "i1": 8, "u2": 16, "i2": 16, "u4": None, "f4": None}.items():
        samples = noise(19, 21, 5, 16).astype(name)
        check(read(by_tifffile(samples[..., 0], **options)), samples[..., 0], depth)
        check(read(by_tifffile(samples, planarconfig="contig", **options)), samples, depth)
        planes = np.moveaxis(samples, 2, 0)
        check(read(by_tifffile(planes, planarconfig="separate", **options)), samples, depth)


@pytest.mark.parametrize("depth", range(1, 17))
def test_tiff_of_every_depth(depth):
    def file(samples, photometric, more=()):
        rows = b"".join(packed(row, depth) for row in samples)
        body = samples.astype("<u2").tobytes() if depth == 16 else rows
        return tiff({256: W, 257: H, 258: depth, 262: photometric, **dict(more)}, body)

    grey, rgb = noise(H, W, 1, depth), noise(H, W, 3, depth)
    check(read(file(grey, 1)), grey, depth)
    check(read(file(grey, 0)), (1 << depth) - 1 - grey, depth)
    check(read(file(rgb, 2, {277: 3})), rgb, depth)


@pytest.mark.parametrize("compression", [None, "group3", "group4", "tiff_lzw"])
def test_bilevel_tiff(compression):
    samples = noise(H, W, 1, 1)
    check(read(by_pillow(samples.astype(bool), "TIFF", compression=compression)), samples, 1)


def test_tiff_with_bits_in_reverse_order():
    data = tiff({256: 8, 257: 1, 258: 1, 262: 1, 266: 2}, b"\x03")
    check(read(data), np.uint8([[1, 1, 0, 0, 0, 0, 0, 0]]), 1)


def test_min_is_white_tiff_leaves_alpha_alone():
    samples = noise(H, W, 2)
    data = by_tifffile(samples, photometric="miniswhite", extrasamples=["unassalpha"])
    check(read(data), np.dstack([255 - samples[..., 0], samples[..., 1]]), 8)


@pytest.mark.parametrize("bits", [1, 4, 8])
@pytest.mark.parametrize("factor", [257, 256, 1, 255])
def test_tiff_palette(bits, factor):
    indices, palette = noise(H, W, 1, bits), PALETTE[: 1 << bits]
    stored = palette.astype(np.uint16) * factor
    tags = {256: W, 257: H, 258: bits, 262: 3, 320: stored.T.ravel().tolist()}
    image = read(tiff(tags, b"".join(packed(row, bits) for row in indices)))
    check(image, *((stored[indices], 16) if factor == 255 else (palette[indices], 8)))


def test_tiff_palette_with_alpha():
    picture, file = PIL.Image.fromarray(RGB).quantize().convert("PA"), io.BytesIO()
    picture.putalpha(PIL.Image.fromarray(GREY))
    picture.save(file, "TIFF")
    check(read(file.getvalue()), np.array(picture.convert("RGBA")), 8)


def test_tiff_with_jpeg_inside_is_rgb():
    data = by_tifffile(photograph(32, 48, 3), photometric="rgb", compression="jpeg")
    expected = np.array(PIL.Image.open(io.BytesIO(data)).convert("RGB"))
    assert np.abs(read(data).samples.astype(int) - expected).max() <= 2


def test_tiff_overviews_are_not_pages():
    with tifffile.TiffWriter(file := io.BytesIO()) as writer:
        writer.write(GREY[::4, ::4], subfiletype=1)
        writer.write(GREY)
        writer.write(GREY[::2, ::2], subfiletype=1)
    check(read(file.getvalue()), GREY, 8)


@pytest.fixture
def tiffcp(require, tmp_path):
    require("tiffcp")

    def copy(data, options):
        (tmp_path / "in.tif").write_bytes(data)
        subprocess.run(["tiffcp", *options.split(), "in.tif", "out.tif"], cwd=tmp_path, check=True)
        return (tmp_path / "out.tif").read_bytes()

    return copy


_LAYOUTS = ["-r 16", "-t -w 16 -l 16 -B", "-r 16 -f lsb2msb -8"]


@pytest.mark.parametrize(
    "compression", ["none", "lzw", "lzw:2", "zip", "zip:2", "packbits", "lzma", "zstd:2", "lerc"]
)
def test_whatever_libtiff_writes_is_read(tiffcp, compression):
    rgb, floats = noise(19, 21, 3), np.float32(noise(19, 21, 1, 16) / 7)
    for layout in _LAYOUTS:
        for samples, depth in ((rgb, 8), (noise(19, 21, 3, 16), 16)):
            check(read(tiffcp(by_tifffile(samples), f"-c {compression} {layout}")), samples, depth)
        check(read(tiffcp(by_tifffile(rgb), f"-c {compression} {layout} -p separate")), rgb, 8)
        check(read(tiffcp(by_tifffile(floats), f"-c {compression} {layout}")), floats, None)
    options = f"-c {compression.replace(':2', ':3')}"
    check(read(tiffcp(by_tifffile(floats), options)), floats, None)


@pytest.mark.parametrize("compression", ["g3:1d", "g3:1d:fill", "g3:2d", "g3:2d:fill", "g4"])
def test_fax_with_runs_of_every_length(tiffcp, compression):
    lengths = np.r_[0:65, 127:2700:64, 2700]
    runs = np.arange(2700) < lengths[:, None]
    speckle = photograph(40, 2700) > noise(40, 2700) // 8 + 100
    for ink, layout in ((runs, _LAYOUTS[0]), (~runs, _LAYOUTS[2]), (speckle[:, :99], _LAYOUTS[1])):
        data = tiffcp(by_tifffile(ink, photometric="minisblack"), f"-c {compression} {layout}")
        check(read(data), np.uint8(ink), 1)


def test_fax_runs_of_no_length_count_as_in_libtiff():
    empty, horizontal = "001 00110101 0000110111 ", "001 1011 011 "
    for rows in (
        [empty + horizontal + "1", "0001 001 0111 10 1", "111"],
        [horizontal + empty + "1", "1 1 1", "1 1 1"],
        [empty + empty + horizontal + "1", "1 1 0001 011 010 1", "1 1 1 1 1"],
    ):
        bits = "".join(rows).replace(" ", "") + "000000000001" * 2
        data = tiff({256: 16, 257: 3, 258: 1, 259: 4, 262: 1}, packed([*map(int, bits)], 1))
        check(read(data), np.uint8(imagecodecs.tiff_decode(data)), 1)


@pytest.mark.parametrize("options", ["jpeg", "jpeg:r", "jpeg:r -p separate", "jpeg -t -w 16 -l 16"])
def test_jpeg_inside_agrees_with_libtiff(tiffcp, options):
    for channels in (1, 2, 3, 4) if ":r" in options else (1, 3):
        source = by_tifffile(
            photograph(37, 45, channels),
            photometric="rgb" if channels > 2 else "minisblack",
            planarconfig="contig" if channels > 1 else None,
        )
        data = tiffcp(source, f"-r 16 -c {options}")
        expected = np.array(PIL.Image.open(io.BytesIO(data)))
        if channels == 2:
            expected = photograph(37, 45, 2)
        error = np.abs(read(data).samples.astype(int) - expected)
        assert error.mean() < 4 if channels == 2 else error.max() <= 2


def test_ycbcr_jpeg_in_separate_planes_is_rgb():
    rgb = photograph(16, 24, 3)
    planes = np.array(PIL.Image.fromarray(rgb).convert("YCbCr")).transpose(2, 0, 1)
    strips = [imagecodecs.jpeg8_encode(plane.copy(), level=100) for plane in planes]
    sizes = [*map(len, strips)]
    tags = {256: 24, 257: 16, 258: 8, 259: 7, 262: 6, 277: 3, 284: 2, 530: [1, 1], 279: sizes}
    data = tiff(tags | {273: (8 + np.cumsum([0, *sizes[:2]])).tolist()}, b"".join(strips))
    assert np.abs(read(data).samples.astype(int) - rgb).max() <= 5


@pytest.mark.parametrize(
    "compression", ["png", "webp", "jpeg2000", "jpegxl", "jpegxr", "jpeg", "lerc"]
)
@pytest.mark.parametrize("layout", [{"rowsperstrip": 16}, {"tile": (16, 16)}], ids=str)
def test_picture_formats_inside(compression, layout):
    samples, options = noise(19, 21, 3), {"lossless": True} if compression == "jpeg" else None
    data = by_tifffile(samples, compression=compression, compressionargs=options, **layout)
    check(read(data), samples, 8)


@pytest.mark.parametrize("depth", [3, 10, 12, 14])
def test_predictor_wraps_at_the_depth(depth):
    samples = noise(H, W, 3, depth)
    steps = np.diff(samples.astype(int), axis=1, prepend=0) % (1 << depth)
    body = zlib.compress(b"".join(packed(row, depth) for row in steps))
    tags = {256: W, 257: H, 258: depth, 259: 8, 262: 2, 277: 3, 317: 2}
    check(read(tiff(tags, body)), samples, depth)


@pytest.mark.parametrize("code, compress", [(1, bytes), (32773, imagecodecs.packbits_encode)])
def test_predictor_is_ignored_where_libtiff_ignores_it(code, compress):
    data = tiff({256: W, 257: H, 258: 8, 259: code, 262: 1, 317: 2}, compress(GREY.tobytes()))
    check(read(data), imagecodecs.tiff_decode(data), 8)
    check(read(data), GREY, 8)


def test_rare_sample_types():
    def one_row(bits, kind, data, channels=1):
        return read(tiff({256: 2, 257: 1, 258: bits, 262: 1, 277: channels, 339: kind}, data))

    check(one_row(12, 2, b"\x7f\xf8\x00"), np.int16([[2047, -2048]]), 12)
    check(one_row(24, 1, b"\1\2\3\4\5\6"), np.uint32([[0x030201, 0x060504]]), None)
    floats = np.float32([[1.5, -20]])
    check(one_row(24, 3, imagecodecs.float24_encode(floats, byteorder="<")), floats, None)
    check(one_row([5, 6, 5], 1, b"\0\xf8\xe0\7", 3), np.uint8([[[255, 0, 0], [0, 255, 0]]]), 8)


def test_lerc_keeps_nan():
    samples = np.float32(GREY)
    valid = GREY > 40
    blob = imagecodecs.lerc_encode(samples, masks=valid, version=4)
    data = tiff({256: W, 257: H, 258: 32, 259: 34887, 262: 1, 339: 3}, blob)
    check(read(data), np.where(valid, samples, np.nan), None)
