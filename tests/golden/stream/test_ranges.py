"""Bare segments, and a range of rows from them or from a file."""

import io
from itertools import combinations

import numpy as np
import pytest
from support.pictures import photograph

import linespiht
from linespiht import DamagedStreamError, Image, ParameterError, Params
from linespiht.golden.stream import codec
from linespiht.golden.video import VideoInfo

IMAGE = photograph(14, 30, 3)


class Counting(io.BytesIO):
    taken = 0

    def read(self, size):
        self.taken += len(data := super().read(size))
        return data


@pytest.mark.parametrize(("align", "stride"), [(None, 128), (16, 96), (4096, 4096)])
def test_bare_segments_lie_at_the_stride(align, stride):
    options = {"bpp": 6, "mode": "strip"}
    segments = codec.split(linespiht.encode(IMAGE, order="onepass", **options))[1]
    data = linespiht.encode(IMAGE, framing="none", align=align, **options)
    assert data == b"".join(segment.ljust(stride, b"\0") for segment in segments)


@pytest.mark.parametrize(
    "options",
    [
        {"order": "onepass"},
        {"order": "onepass", "mode": "strip"},
        {"order": "onepass", "sampling": "420"},
        {"mode": "strip", "strip_height": 4},
    ],
    ids=str,
)
def test_any_range_is_that_of_the_whole(options):
    file = linespiht.encode(Image(IMAGE, 8, None, VideoInfo(range="full")), bpp=6, **options)
    whole, sources = linespiht.decode(file), [(file, None)]
    if "order" in options:
        params = Params.choose(30, 14, 3, bpp=6, framing="none", **options)
        sources.append((np.frombuffer(codec.encode(params, IMAGE), np.uint32), params))
    for data, params in sources:
        assert np.array_equal(linespiht.decode_rows(data, params=params), whole)
        for top, bottom in combinations((0, 1, 4, 7, 8, 12, 13, 14), 2):
            rows = linespiht.decode_rows(data, top, bottom, params=params)
            assert np.array_equal(rows, whole[top:bottom])


def test_only_the_ranges_segments_and_their_neighbours_are_read():
    image = photograph(400, 32).astype(np.float32)
    data = linespiht.encode(image, bpp=4, order="onepass", mode="strip")
    file = Counting(b"before" + data)
    file.seek(6)
    assert np.array_equal(linespiht.decode_rows(file, 201, 203), linespiht.decode(data)[201:203])
    assert file.taken <= 128 + 3 * 64 and file.tell() == 6


def test_refusals_name_their_cause():
    data = linespiht.encode(IMAGE, bpp=6)
    for call, cause in [
        (lambda: linespiht.decode_rows(data, 14), "top row 14"),
        (lambda: linespiht.decode_rows(data, 3, 3), "bottom row 3"),
        (lambda: linespiht.decode_rows(data, max_samples=99), "sample count"),
        (lambda: linespiht.decode_rows(linespiht.encode(IMAGE)), "are lossless"),
        (lambda: linespiht.decode_rows(linespiht.encode(IMAGE, step=9)), "vary in size"),
        (lambda: linespiht.decode_rows(data, params=Params.choose(30, 14)), "framing none, not"),
        (lambda: linespiht.encode(IMAGE, framing="none"), "needs a fixed rate"),
        (lambda: linespiht.encode(IMAGE, framing="none", step=9), "takes no step"),
        (lambda: linespiht.encode(IMAGE, framing="none", bpp=6, align=24), "align 24 is not"),
        (lambda: linespiht.encode(IMAGE, bpp=6, align=64), "is for framing none"),
    ]:
        with pytest.raises(ParameterError, match=cause):
            call()
    with pytest.raises(DamagedStreamError, match="ends early"):
        linespiht.decode_rows(data[:200], 10)
