"""Writing image files: other readers get the same samples, and nothing is narrowed."""

import imagecodecs
import numpy as np
import PIL.Image
import pytest
import tifffile
from support.pictures import noise

from linespiht import ParameterError, read_image, write_image

CHANNELS = {".png": (1, 2, 3, 4), ".pgm": (1,), ".PPM": (3,), ".tif": (1, 2, 3, 4, 6)}


@pytest.mark.parametrize("suffix", CHANNELS)
def test_samples_and_depth_survive(tmp_path, suffix):
    path = tmp_path / f"out{suffix}"
    for depth in range(1, 17):
        for channels in CHANNELS[suffix]:
            for height, width in ((9, 13), (1, 1), (3, 4), (4, 1)):
                samples = noise(height, width, channels, depth)
                write_image(path, samples, depth=depth)
                image = read_image(path)
                np.testing.assert_array_equal(image.samples, samples, strict=True)
                assert image.depth == depth


@pytest.mark.parametrize("depth", [1, 4, 8, 12, 16])
def test_other_readers_agree(tmp_path, depth):
    grey, rgb = noise(9, 13, 1, depth), noise(9, 13, 3, depth)
    for suffix in (".png", ".tif", ".ppm", ".npy"):
        write_image(tmp_path / f"rgb{suffix}", rgb, depth=depth)
    assert np.array_equal(imagecodecs.png_decode((tmp_path / "rgb.png").read_bytes()), rgb)
    assert np.array_equal(np.load(tmp_path / "rgb.npy"), rgb)
    with tifffile.TiffFile(tmp_path / "rgb.tif") as tiff:
        assert tiff.pages[0].bitspersample == depth
        assert np.array_equal(tiff.asarray(), rgb)
    header = f"P6\n13 9\n{2**depth - 1}\n".encode()
    body = rgb.astype(">u2" if depth > 8 else "u1").tobytes()
    assert (tmp_path / "rgb.ppm").read_bytes() == header + body

    for name in ("grey.png", "grey.tif"):
        write_image(tmp_path / name, grey, depth=depth)
        with PIL.Image.open(tmp_path / name) as picture:
            # Pillow stretches 4 bits to 8.
            assert np.array_equal(picture, grey * 17 if depth == 4 else grey)


@pytest.mark.parametrize("suffix", [".png", ".ppm", ".tif", ".npy"])
def test_image_of_several_blocks_from_any_memory_layout(tmp_path, suffix):
    samples = np.moveaxis(noise(3, 700, 600, 12), 0, 2)[::-1]
    write_image(tmp_path / f"out{suffix}", samples, depth=12)
    assert np.array_equal(read_image(tmp_path / f"out{suffix}"), samples)


@pytest.mark.parametrize("dtype", ["i1", "i2", "i4", "f4", "f8"])
def test_signed_wide_and_float_samples_need_tiff_or_npy(tmp_path, dtype):
    samples = ((noise(9, 13).astype(int) - 128) * (1000 if dtype == "i4" else 1)).astype(dtype)
    for name in ("out.png", "out.pgm"):
        with pytest.raises(ParameterError, match=r"cannot hold (signed|float) .* \.tif"):
            write_image(tmp_path / name, samples)
    assert not list(tmp_path.iterdir())
    for name in ("out.tif", "out.npy"):
        write_image(tmp_path / name, samples)
        np.testing.assert_array_equal(read_image(tmp_path / name).samples, samples, strict=True)


@pytest.mark.parametrize(
    "name, samples, depth, cause",
    [
        ("out.pgm", noise(2, 5, 3), None, "cannot hold 3 channels"),
        ("out.ppm", noise(2, 5, 4), None, "cannot hold 4 channels"),
        ("out.png", noise(2, 5, 6), None, "cannot hold 6 channels"),
        ("out.png", [[1 << 16]], None, "more than 16 bits"),
        ("out.pgm", [[0, 4096]], 12, "from 0 to 4096 do not fit depth 12"),
        ("out.jpg", noise(2, 5), None, "must end in .png"),
        ("out.png", [1, 2], None, "shape"),
    ],
)
def test_what_cannot_be_held_is_refused(tmp_path, name, samples, depth, cause):
    with pytest.raises(ParameterError, match=cause):
        write_image(tmp_path / name, samples, depth=depth)
    assert not list(tmp_path.iterdir())
