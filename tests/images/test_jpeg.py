"""Reading JPEG: every precision, with nothing made up and no picture dropped."""

import io
import re
import struct
import warnings

import imagecodecs
import numpy as np
import PIL.Image
import PIL.ImageOps
import pytest
from support.image_files import H, W, by_pillow, check, read
from support.pictures import noise, photograph

from linespiht import FormatError


@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"subsampling": 0}], ids=str)
@pytest.mark.parametrize("channels", [1, 3])
def test_jpeg(channels, options):
    data = by_pillow(photograph(23, 37, channels), "JPEG", **options)
    check(read(data + b"a camera's trailer"), np.array(PIL.Image.open(io.BytesIO(data))), 8)


def test_twelve_bit_jpeg():
    samples = photograph(23, 37, 1, 12)
    image = read(imagecodecs.jpeg8_encode(samples, level=100, bitspersample=12))
    assert image.depth == 12 and np.abs(image.samples - samples.astype(int)).max() <= 2


@pytest.mark.parametrize("depth", [4, 8, 12, 16])
def test_lossless_jpeg_keeps_its_precision(depth):
    for samples in (noise(H, W, 1, depth), noise(H, W, 3, depth)):
        data = imagecodecs.jpeg8_encode(samples, lossless=True, bitspersample=depth)
        check(read(data), samples, depth)


_PHOTO = photograph(40, 56, 3)
_END = b"\xff\xd9"
_STREAMS = {
    "baseline": by_pillow(_PHOTO, "JPEG"),
    "progressive": by_pillow(_PHOTO, "JPEG", progressive=True),
    "restarts": by_pillow(_PHOTO, "JPEG", restart_marker_blocks=2),
    "both": by_pillow(_PHOTO, "JPEG", progressive=True, restart_marker_rows=1),
    "lossless": bytes(imagecodecs.jpeg8_encode(_PHOTO[:9], lossless=True)),
    "12 bits": bytes(imagecodecs.jpeg8_encode(photograph(24, 40, 1, 12), bitspersample=12)),
}


@pytest.mark.parametrize("kind", _STREAMS)
def test_scan_that_runs_short_is_refused(kind):
    data = _STREAMS[kind]
    assert np.array_equal(read(data).samples, imagecodecs.jpeg8_decode(data))
    markers = [found.start() for found in re.finditer(rb"\xff[\xd0-\xd7\xda]", data)]
    for size in [*markers, *range(markers[0], len(data) - 4, 17)]:
        with pytest.raises(FormatError, match=r"cut short|damaged"):
            read(data[:size] + _END)


def test_short_restart_interval_is_refused():
    data = _STREAMS["restarts"]
    at = data.index(b"\xff\xd2")
    with pytest.raises(FormatError, match="ends before the picture does"):
        read(data[: at - 9] + data[at:])


def test_lossless_rgb_behind_a_jfif_marker():
    data = _STREAMS["lossless"]
    jfif = _STREAMS["baseline"][:20] + data[data.index(b"\xff\xc3") :]
    check(read(jfif), _PHOTO[:9], 8)
    with pytest.raises(FormatError, match="lossless JPEG of YCbCr"):
        read(jfif.replace(b"R\x11\0G", b"Y\x11\0G"))


@pytest.mark.parametrize("gap", [b"", bytes(5), b"\r\n--frame\r\nContent-Type: image/jpeg\r\n\r\n"])
def test_motion_jpeg_is_refused(gap):
    with pytest.raises(FormatError, match="several images"):
        read(_STREAMS["baseline"] + gap + _STREAMS["baseline"])


def _mpo(second, kind):
    data = by_pillow(_PHOTO, "MPO", save_all=True, append_images=[PIL.Image.fromarray(second)])
    at = data.index(struct.pack("<I", 0x030000), data.index(b"MPF\0") + 50) + 16
    return data[:at] + struct.pack("<I", kind) + data[at + 4 :]


def test_previews_and_auxiliary_pictures_are_skipped_and_a_stereo_pair_is_not():
    expected, small = read(_STREAMS["baseline"]).samples, _PHOTO[::4, ::4]
    with warnings.catch_warnings(action="error"):
        check(read(_STREAMS["baseline"] + by_pillow(small, "JPEG")), expected, 8)
        check(read(_mpo(small, 0)), expected, 8)
        check(read(_mpo(_PHOTO, 0x010002)), expected, 8)
    with pytest.warns(UserWarning, match="further pictures"):
        check(read(_mpo(_PHOTO, 0)), expected, 8)
    with pytest.raises(FormatError, match="MPO, with 2 pictures"):
        read(_mpo(_PHOTO, 0x020002))


def test_broken_huffman_table_is_refused_in_our_words():
    for data in _STREAMS.values():
        at = data.index(b"\xff\xc4") + 5
        with pytest.raises(FormatError, match=r"its JPEG data cannot be decoded$"):
            read(data[:at] + b"\xff" + data[at + 1 :])
