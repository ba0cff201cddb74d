"""Reading image files: what holds for every format."""

import io

import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
from support.image_files import (
    GREY,
    PALETTE,
    RGB,
    H,
    Pipe,
    W,
    bmp,
    by_numpy,
    by_pillow,
    by_tifffile,
    check,
    png,
    read,
)
from support.pictures import noise

from linespiht import FormatError, ParameterError, read_frames, read_image


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["PNG", "JPEG", "WEBP", "TIFF"])
def test_orientation_is_applied(kind, orientation):
    (exif := PIL.Image.Exif())[0x112] = orientation
    data = by_pillow(RGB, kind, exif=exif)
    check(read(data), np.array(PIL.ImageOps.exif_transpose(PIL.Image.open(io.BytesIO(data)))), 8)
    assert read(data).samples.shape == ((W, H, 3) if orientation > 4 else (H, W, 3))


@pytest.mark.parametrize("channels", [3, 4])
def test_webp_keeps_colour_under_transparency(channels):
    samples = noise(H, W, channels)
    samples[0, :, -1] = 0
    check(read(by_pillow(samples, "WEBP", lossless=True, exact=True)), samples, 8)


def test_npy_of_every_type_and_order():
    for name, depth in {"u1": 8, "<i2": 16, ">u2": 16, ">i8": None, ">f4": None}.items():
        for order in "CF":
            samples = noise(H, W, 5, 7).astype(name, order=order)
            check(read(by_numpy(samples)), samples.astype(name.strip("<>")), depth)
    check(read(by_numpy(GREY > 99)), np.uint8(GREY > 99), 1)
    check(read(by_numpy(GREY[..., None])), GREY, 8)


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
    "it holds several images": by_pillow(GREY, "PNG") * 2,
    "holds several images: save": by_pillow(GREY, "BMP") * 2,
    "several images: save the": by_pillow(GREY, "WEBP") * 2,
    "several images: save the one": by_tifffile(GREY) * 2,
    "an animated PNG, with 2 frames": by_pillow(
        RGB, "PNG", save_all=True, default_image=True, append_images=[PIL.Image.fromarray(~RGB)]
    ),
    "its PNG data cannot be decoded$": png(GREY[:4], 8, 0, size=(H, W)),
    "runs end in row 1 of 3": bmp(2, 3, 8, b"\2\0\0\0\0\1", compression=1, palette=PALETTE[:1]),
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
def test_refusal_names_the_file_and_the_cause(tmp_path, cause):
    # The name is wrong for nearly every content, on purpose.
    (path := tmp_path / "it's a café.jpg").write_bytes(_REFUSED[cause])
    with pytest.raises((FormatError, ParameterError), match=f"café.jpg: .*{cause}"):
        read_image(path)


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "PPM", "BMP", "JPEG", "WEBP", "strips", "npy"])
def test_file_cut_short_is_never_read_in_part(kind):
    special = {"npy": by_numpy(RGB), "strips": by_tifffile(RGB, rowsperstrip=2, compression="lzw")}
    data = special.get(kind) or by_pillow(RGB, kind)
    whole = read(data).samples
    for size in range(0, len(data), 5):
        try:
            image = read(data[:size])
        except FormatError:
            continue
        check(image, whole, 8)


_KINDS = ["PNG", "TIFF", "PPM", "BMP", "JPEG", "WEBP", "npy"]


def _file(kind):
    return by_numpy(RGB) if kind == "npy" else by_pillow(RGB, kind)


@pytest.mark.parametrize("kind", _KINDS)
def test_open_file_is_read_from_where_it_stands(kind):
    expected = read(data := _file(kind)).samples
    (file := io.BytesIO(b"before" + data)).seek(6)
    for source in (file, Pipe(data)):
        check(read_image(source), expected, 8)
        assert not source.closed
    (frame,) = read_frames(Pipe(data))
    check(frame, expected, 8)


def test_text_file_is_refused():
    with pytest.raises(ParameterError, match="binary file, not StringIO"):
        read_image(io.StringIO("P2 1 1 9 3"))


@pytest.mark.parametrize("kind", _KINDS)
def test_caller_sees_the_size_in_the_header(kind):
    def refuse(*size):
        raise ParameterError(str(size))

    with pytest.raises(ParameterError, match=rf"\({W}, {H}, 3\)"):
        read(_file(kind), admit=refuse)


@pytest.mark.parametrize("mode, size", [("frame", (30000, 30000)), ("strip", (16, 200_000))])
def test_file_too_large_for_its_mode_is_refused_from_the_header(cli, tmp_path, mode, size):
    # Its samples are missing, which a reader that got as far as them would say.
    (path := tmp_path / "large.png").write_bytes(png(GREY, 8, 0, size=size, fiLl=bytes(60_000)))
    result = cli("encode", path, tmp_path / "out.lsp", "--mode", mode)
    assert result.code == 2 and f"sample count of one {mode}" in result.err
