"""Y4M, planar YUV and UYVY, in and out, against FFmpeg."""

import io
import os
import threading
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from support.image_files import GREY, RGB, H, Pipe, check, read, written
from support.pictures import noise

from linespiht import FormatError, Image, ParameterError, read_frames, write_frames
from linespiht.golden.video import VideoInfo

VIDEO = VideoInfo(Fraction(30000, 1001), "full", Fraction(16, 15), "bottom-first", "left")
STEPS = {"444": (1, 1), "422": (1, 2), "420": (2, 2)}
HEADER = b"YUV4MPEG2 W2 H2 F25:1 Cmono\n"


def _frame(sampling, depth, seed=0, width=14):
    """An image, and its planes as a headerless file has them."""
    planes = [noise(H, width, 1, depth, seed)]
    samples = planes[0]
    if sampling:
        down, across = STEPS[sampling]
        planes += [noise(H, width, 1, depth, seed + n)[::down, ::across] for n in (10, 20)]
        chroma = [plane.repeat(down, 0).repeat(across, 1)[:H, :width] for plane in planes[1:]]
        samples = np.dstack([samples, *chroma])
    data = b"".join(plane.astype("<u2" if depth > 8 else "u1").tobytes() for plane in planes)
    return Image(samples, depth, sampling, VIDEO), data


@pytest.mark.parametrize(
    "name, sampling, depth, width",
    [("gray", None, 8, 13), ("gray12le", None, 12, 13), ("yuv420p", "420", 8, 13),
     ("yuv420p16le", "420", 16, 14), ("yuv422p", "422", 8, 13), ("yuv422p10le", "422", 10, 14),
     ("yuv444p14le", "444", 14, 13)],
)  # fmt: skip
def test_y4m_and_planar_yuv_agree_with_ffmpeg(ffmpeg, name, sampling, depth, width):
    frames, parts = zip(*(_frame(sampling, depth, seed, width) for seed in range(3)), strict=True)
    planar = b"".join(parts)
    assert written(frames, "yuv") == planar
    assert ffmpeg(written(frames, "y4m"), "-f yuv4mpegpipe", "-f rawvideo") == planar
    theirs = ffmpeg(planar, f"-f rawvideo -s {width}x{H} -pix_fmt {name}", "-f yuv4mpegpipe")
    dump = {"raw": (width, H), "depth": depth, "byte_order": "little", "sampling": sampling}
    for found in (read_frames(Pipe(theirs)), read_frames(Pipe(planar), **dump)):
        for image, frame in zip(found, frames, strict=True):
            check(image, frame.samples, depth)
            assert image.sampling == sampling


@pytest.mark.parametrize(
    "video", [VIDEO, VideoInfo(Fraction(50), "limited", None, "progressive", "top-left")]
)
def test_description_survives_ffmpeg(ffmpeg, video):
    data = written([_frame("420", 8)[0]._replace(video=video)], "y4m")
    assert read(ffmpeg(data, "-f yuv4mpegpipe", "-f yuv4mpegpipe")).video == video


def test_uyvy_agrees_with_ffmpeg(ffmpeg):
    frame, planar = _frame("422", 8)
    theirs = ffmpeg(
        planar, f"-f rawvideo -s 14x{H} -pix_fmt yuv422p", "-f rawvideo -pix_fmt uyvy422"
    )
    assert written([frame], "uyvy") == theirs
    check(read(theirs, raw=(14, H), depth=8, uyvy=True), frame.samples, 8)


def test_uyvy_of_an_odd_width_ends_on_a_whole_pair():
    frame, _ = _frame("422", 10, width=13)
    data = written([frame], "uyvy")
    assert len(data) == H * 14 * 4
    check(read(data, raw=(13, H), depth=10, byte_order="little", uyvy=True), frame.samples, 10)


@pytest.mark.parametrize("sampling", [None, *STEPS])
def test_y4m_keeps_every_depth(sampling):
    for depth in range(1, 17):
        frame, _ = _frame(sampling, depth, width=13)
        check(image := read(written([frame], "y4m")), frame.samples, depth)
        assert image.video[:4] == VIDEO[:4]


def test_y4m_from_an_array_states_its_scan_and_aspect():
    assert written([GREY], "y4m").startswith(b"YUV4MPEG2 W13 H9 F25:1 Ip A1:1 Cmono\n")
    unknown_aspect = b"YUV4MPEG2 W2 H2 F25:1 It A0:0 Cmono\nFRAME\n1234"
    assert written([read(unknown_aspect)], "y4m") == unknown_aspect


def test_header_may_say_little_and_frames_more():
    image = read(b"YUV4MPEG2 H1 W1 Xnote\nFRAME Xnote\n\1\2\3")
    check(image, np.uint8([[[1, 2, 3]]]), 8)
    assert (image.sampling, image.video) == ("420", VideoInfo(chroma_siting="centre"))


@pytest.mark.parametrize(
    "data, cause",
    [
        (HEADER, "no frames"),
        (HEADER[:-1], "header is cut short"),
        (HEADER + b"FRAME\n123", "frame 1 has 3 of 4 bytes"),
        (HEADER + b"FRAME\n12345FRAME\n1234", "frame 2 does not start with FRAME"),
        ((HEADER + b"FRAME\n1234") * 2, "second video starts after frame 1"),
        (HEADER.replace(b"mono", b"411"), "sampling, '411', is not read"),
        (HEADER.replace(b"mono", b"444alpha"), "sampling, '444alpha', is not read"),
        (HEADER.replace(b"mono", b"420p32"), "its depth, 32,"),
        (HEADER.replace(b"mono", b"mono10") + b"FRAME\n" + b"\4" * 8, "outside depth 10"),
        (HEADER.replace(b"F25:1", b"Im"), "interlacing is mixed"),
        (HEADER.replace(b"25:1", b"fast"), "frame rate is 'fast'"),
        (HEADER.replace(b"W2", b""), "no width"),
        (HEADER.replace(b"W2", b"W9999999"), "width 9999999 is outside"),
    ],
)
def test_bad_y4m_is_refused(data, cause):
    with pytest.raises((FormatError, ParameterError), match=cause):
        list(read_frames(Pipe(data)))


def test_one_picture_is_never_the_first_of_several(tmp_path):
    with pytest.raises(FormatError, match="several frames"):
        read(HEADER + b"FRAME\n1234" * 2)
    with pytest.raises(ParameterError, match="holds one picture"):
        write_frames(tmp_path / "out.png", [GREY, GREY])
    with pytest.raises(ParameterError, match="holds one picture"):
        write_frames(file := io.BytesIO(), [GREY, GREY], format="png")
    assert not file.getvalue() and not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "name, frames, cause",
    [
        ("out.y4m", [RGB], "3 channels that are not YCbCr"),
        ("out.png", [Image(RGB, 8, "422")], r"cannot hold YCbCr 4:2:2; .*\.y4m"),
        ("out.uyvy", [Image(RGB, 8, "420")], "cannot hold YCbCr 4:2:0"),
        ("out.y4m", [GREY, GREY[1:]], "frames differ"),
        ("out.raw", [np.float32(GREY)], "cannot hold float"),
        ("out.y4m", [], "no frames"),
        ("out", [GREY], "unless its format is given"),
    ],
)
def test_what_a_sequence_cannot_hold_is_refused(tmp_path, name, frames, cause):
    with pytest.raises(ParameterError, match=cause):
        write_frames(tmp_path / name, frames)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("format, options", [("y4m", {}), ("raw", {"raw": (256, 256), "depth": 8})])
def test_memory_does_not_grow_through_a_named_pipe(tmp_path, format, options):
    os.mkfifo(pipe := tmp_path / "pipe")
    frames = [noise(256, 256)] * 80
    writer = threading.Thread(target=lambda: write_frames(pipe, frames, format=format), daemon=True)
    tracemalloc.start()
    writer.start()
    count = sum(1 for _ in read_frames(pipe, **options))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 80 and peak < 30 * frames[0].nbytes


def test_video_record():
    assert VIDEO.to_bytes().hex() == "30750000e9030000100000000f00000002030200"
    assert VideoInfo.from_bytes(VIDEO.to_bytes()) == VIDEO
    assert VideoInfo.from_bytes(bytes(20)) == VideoInfo()
    for record in (bytes(19), b"\xff" * 20):
        with pytest.raises(FormatError, match="video record"):
            VideoInfo.from_bytes(record)
    for video in (VideoInfo(Fraction(1 << 32)), VideoInfo(range="tv")):
        with pytest.raises(ParameterError):
            video.to_bytes()
