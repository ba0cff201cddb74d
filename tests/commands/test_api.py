"""The public names."""

import math
import subprocess
import sys

import numpy as np
import pytest
from support.pictures import noise, photograph

import linespiht
from linespiht import Image, ParameterError


def test_every_public_name_exists_and_is_documented():
    for name in linespiht.__all__:
        assert getattr(linespiht, name).__doc__ and name in dir(linespiht)
    assert not hasattr(linespiht, "nothing")


def test_libraries_are_loaded_only_when_needed():
    program = """if True:
        import sys, linespiht
        assert "numpy" not in sys.modules
        from linespiht.cli import main
        main(["--version"]), linespiht.info, linespiht.compare, linespiht.read_image
        assert not {"numba", "PIL", "tifffile", "tqdm"} & set(sys.modules)
        linespiht.encode, linespiht.decode
        assert "amaranth" not in sys.modules
    """
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_depth_of_a_file_reaches_the_stream():
    image = Image(noise(3, 5, 1, 12), 12)
    assert linespiht.info(linespiht.encode(image)).depth == 12
    assert linespiht.info(linespiht.encode(image, depth=14)).depth == 14
    assert linespiht.info(linespiht.encode(image.samples)).depth == 16


def test_any_array_like_and_any_bytes_like():
    image = photograph(6, 9, 3, 16)
    for array in (image[::-1, ::2], image.astype(">u2"), np.asfortranarray(image), image.tolist()):
        data = linespiht.encode(array)
        for source in (bytearray(data), memoryview(data)):
            assert np.array_equal(linespiht.decode(source), array)
    assert linespiht.decode(linespiht.encode(image[..., :1])).shape == (6, 9, 1)


@pytest.mark.parametrize(
    "call, cause",
    [
        (lambda: linespiht.encode([[1, 2], [3]]), "not an array"),
        (lambda: linespiht.encode("photo.png"), "shape"),
        (lambda: linespiht.encode(np.zeros((0, 3), np.uint8)), "empty"),
        (lambda: linespiht.encode([[4096]], depth=12), "sample 4096 is outside depth 12"),
        (lambda: linespiht.encode([[1]], threads=0), "thread count 0"),
        (lambda: linespiht.encode(np.broadcast_to(0, (1 << 20, 1 << 20))), "total sample count"),
        (lambda: linespiht.decode("photo.lsp"), "bytes or a binary file, not str"),
        (lambda: linespiht.Encoder(4, 4, dtype="f4", bpp=8), "value_range"),
        (lambda: linespiht.compare(noise(2, 3), noise(3, 2)), "3x2x1 and 2x3x1"),
        (lambda: linespiht.compare([[1.0]], [[math.nan]]), "NaN"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(ParameterError, match=cause):
        call()


def test_psnr_known_answers():
    zeros, off = np.zeros((2, 2), np.uint8), np.uint8([[0, 0], [0, 2]])
    assert linespiht.compare(zeros, off).psnr == pytest.approx(48.1308, abs=1e-4)
    assert linespiht.compare(off, zeros).max_error == 2
    assert linespiht.compare(zeros, zeros).psnr == math.inf
    assert linespiht.compare([[0.0, 10.0]], [[1.0, 9.0]]).psnr == pytest.approx(20)
    assert linespiht.compare(np.int16([[-32768]]), np.int16([[32767]])).max_error == 65535


def test_peak_is_the_smaller_depth_that_holds_both():
    twelve, sixteen = noise(3, 5, 1, 12), noise(3, 5, 1, 16)
    assert linespiht.compare(twelve, Image(twelve, 12)).peak == 4095
    assert linespiht.compare(Image(twelve, 12), sixteen).peak == 65535
    assert linespiht.compare(twelve, twelve, depth=13).peak == 8191
