"""Streams back to back, the video record, and the commands on videos and pipes."""

import io
import json
import os
import select
import shlex
import subprocess
import sys
import time
import tracemalloc
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support.forged import flipped, forged_header, sealed
from support.pictures import noise, photograph

import linespiht
from linespiht import DamagedStreamError, Image
from linespiht.golden.framing import container
from linespiht.golden.video import VideoInfo

VIDEO = VideoInfo(Fraction(30000, 1001), "full", Fraction(1), "progressive")
PICTURES = [photograph(10, 48, 3, seed=seed) for seed in range(3)]
EVERY_ORDER = pytest.mark.parametrize(
    "options",
    [{"order": order, "bpp": bpp} for order in ("scan", "lists", "onepass") for bpp in (None, 6)],
    ids=str,
)
LINESPIHT = f"{shlex.quote(sys.executable)} -m linespiht"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def encoded(options):
    return [linespiht.encode(picture, **options) for picture in PICTURES]


def write_clip(name="in.y4m", sampling="422", depth=10, frames=3):
    pictures = (photograph(10, 48, 3, depth, seed % 3) for seed in range(frames))
    linespiht.write_frames(name, (Image(each, depth, sampling, VIDEO) for each in pictures))


def shell(command):
    return subprocess.run(["bash", "-o", "pipefail", "-c", command], capture_output=True)


@EVERY_ORDER
@pytest.mark.parametrize("padding", [0, 1, 70_000, 3 << 20])
def test_sequence_is_split_decoded_described_and_truncated(options, padding):
    streams = encoded(options)
    data = b"".join(stream + bytes(padding) for stream in streams)
    assert list(linespiht.streams(data)) == streams
    for frame, stream in zip(linespiht.decode_frames(io.BytesIO(data)), streams, strict=True):
        assert np.array_equal(frame.samples, linespiht.decode(stream + bytes(padding)))
    found = linespiht.info(data)
    assert (found.frames, found.bytes, found.damage) == (3, len(data), None)
    assert linespiht.truncate(data, 3) == b"".join(linespiht.truncate(s, 3) for s in streams)
    with pytest.raises(DamagedStreamError, match="decode_frames"):
        linespiht.decode(data)


@EVERY_ORDER
@pytest.mark.parametrize(
    ("harm", "count", "cause"),
    [
        (lambda stream: flipped(stream, 100), 3, "frame 2: "),
        (lambda stream: stream[:-150], 3, "frame 2: "),
        (lambda stream: flipped(stream, 17), 2, "other data follow"),
    ],
    ids=["changed", "cut", "header"],
)
def test_damage_stays_in_its_frame(options, harm, count, cause):
    first, second, third = encoded(options)
    data, frames = first + harm(second) + third, []
    with pytest.raises(DamagedStreamError, match=cause):
        frames.extend(linespiht.decode_frames(data))
    assert len(frames) == count and linespiht.info(data).damage
    assert np.array_equal(frames[0].samples, linespiht.decode(first))
    assert np.array_equal(frames[-1].samples, linespiht.decode(third))
    with pytest.raises(DamagedStreamError):
        linespiht.truncate(data, 3)


@pytest.mark.parametrize("budget", [0, 64])
def test_a_header_inside_a_sound_payload_does_not_split_it(budget):
    stream = forged_header(width=40, budget=budget) + sealed(b"left" + forged_header() + bytes(28))
    assert list(linespiht.streams(stream * 2)) == [stream] * 2


def test_a_crc_that_ends_in_zeros_is_not_padding():
    streams = (linespiht.encode(noise(1, 3, seed=seed)) for seed in range(9999))
    stream = next(stream for stream in streams if stream[-1] == 0)
    assert list(linespiht.streams(stream + bytes(9) + stream)) == [stream] * 2


@pytest.mark.parametrize("budget", [0, 4000])
def test_a_file_of_headers_is_quick_and_gives_one_picture(budget):
    data, frames = (forged_header(width=2000, height=2000, budget=budget) + b"junk") * 3000, []
    start = time.process_time()
    with pytest.raises(DamagedStreamError, match="first of 3000 faults"):
        frames.extend(linespiht.decode_frames(data))
    assert len(frames) == 1 and time.process_time() - start < 10


@pytest.mark.parametrize("order", ["scan", "onepass"])
def test_video_record(order):
    data = linespiht.encode(Image(PICTURES[0], 8, "444", VIDEO), order=order, bpp=6)
    bare = linespiht.encode(PICTURES[0], order=order, bpp=6, colour="none")
    assert (data[4], data[5] & 32) == (2, 32)
    assert data[32:64] == sealed(VIDEO.to_bytes() + bytes(8))
    assert container.without_record(data) == bare
    assert linespiht.info(container.without_record(flipped(data, 99))).damage
    assert linespiht.info(
        linespiht.encode(Image(PICTURES[0], 8, None, VIDEO), order=order)[:64]
    ).damage
    (frame,) = linespiht.decode_frames(data)
    assert (frame.sampling, frame.video) == ("444", VIDEO)
    with pytest.raises(DamagedStreamError, match="CRC is wrong") as caught:
        linespiht.decode(flipped(data, 40))
    assert np.array_equal(caught.value.image, linespiht.decode(bare))


@pytest.mark.parametrize(
    ("sampling", "depth", "order"),
    [("444", 8, "scan"), ("444", 12, "onepass"), ("422", 10, "onepass"), ("420", 16, "onepass")],
)
def test_y4m_comes_back_as_it_was(cli, sampling, depth, order):
    write_clip(sampling=sampling, depth=depth)
    assert cli("encode", "in.y4m", "clip.lsp", "--order", order) == (0, "", "")
    assert cli("decode", "clip.lsp", "out.y4m") == (0, "", "")
    assert Path("out.y4m").read_bytes() == Path("in.y4m").read_bytes()
    found = json.loads(cli("info", "clip.lsp", "--json").out)
    names = ("frames", "sampling", "colour", "frame_rate", "range")
    assert [found[name] for name in names] == [3, sampling, "none", "30000/1001", "full"]
    assert cli("truncate", "clip.lsp", "cut.lsp", "--bpp", 4).code == 0
    assert [frame.video for frame in linespiht.decode_frames(Path("cut.lsp").read_bytes())] == [
        VIDEO
    ] * 3
    assert "cannot hold YCbCr" in cli("decode", "clip.lsp", "out.png", "--frame", 1).err


def test_subsampled_video_is_refused_in_the_scan_order(cli):
    write_clip()
    code, _, message = cli("encode", "in.y4m", "clip.lsp", "--order", "scan")
    assert code == 2 and "--order onepass" in message and os.listdir() == ["in.y4m"]


def test_dump_of_several_frames_comes_back_as_it_was(cli):
    layout = ["--packing", "mipi", "--stride", 64]
    frames = (Image(noise(6, 48, 1, 10, seed), 10) for seed in range(3))
    linespiht.write_frames("in.raw", frames, packing="mipi", stride=64)
    given = ["--raw", "48x6", "--depth", 10, "--sampling", "grbg", *layout]
    assert cli("encode", "in.raw", "clip.lsp", "--order", "onepass", *given).code == 0
    assert cli("decode", "clip.lsp", "out.raw", *layout).code == 0
    assert Path("out.raw").read_bytes() == Path("in.raw").read_bytes()
    assert "identical" in cli("compare", "in.raw", "out.raw", *given).out


def test_a_dng_is_a_mosaic_only_in_the_one_pass_order(cli):
    tags = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (1, 0, 2, 1)), (50706, "B", 4, (1, 4, 0, 0))]
    tifffile.imwrite("in.dng", mosaic := noise(6, 8, 1, 16), photometric="cfa", extratags=tags)
    code, _, message = cli("encode", "in.dng", "grey.lsp")
    assert code == 0 and "warning" in message and "--order onepass" in message
    assert Path("grey.lsp").read_bytes() == linespiht.encode(mosaic)
    assert cli("encode", "in.dng", "bayer.lsp", "--order", "onepass") == (0, "", "")
    assert linespiht.info(Path("bayer.lsp").read_bytes()).sampling == "grbg"


def test_warnings_point_at_the_caller():
    for image in Image(noise(2, 2), 8, "rggb"), np.ma.masked_equal([[0, 1]], 0), noise(3, 40, 40):
        with pytest.warns(UserWarning) as caught:
            linespiht.encode(image)
        assert [warning.filename for warning in caught] == [__file__]


def test_a_still_image_never_drops_frames_silently(cli):
    Path("clip.lsp").write_bytes(b"".join(encoded({})))
    code, _, message = cli("decode", "clip.lsp", "out.png")
    assert code == 2 and "holds one picture" in message and os.listdir() == ["clip.lsp"]
    assert cli("decode", "clip.lsp", "out.png", "--frame", 2) == (0, "", "")
    assert np.array_equal(linespiht.read_image("out.png"), PICTURES[1])
    assert "no frame 4: its last is 3" in cli("decode", "clip.lsp", "out.png", "--frame", 4).err


def test_compare_pools_frames_and_counts_chroma_once(cli):
    flat = np.zeros((2, 2, 3), np.uint8)
    for name, last in ("a.y4m", flat), ("b.y4m", flat + np.uint8([0, 6, 0])):
        linespiht.write_frames(name, [Image(frame, 8, "420") for frame in (flat, last)])
    assert json.loads(cli("compare", "a.y4m", "b.y4m", "--json").out)["mse"] == 36 / 12
    linespiht.write_image("c.y4m", Image(flat, 8, "420"))
    assert "the second ends at frame 1" in cli("compare", "a.y4m", "c.y4m").err


@pytest.mark.parametrize("rate", [[], ["--bpp", 8]], ids=["lossless", "fixed"])
def test_memory_does_not_grow_with_the_frames(cli, rate):
    import tqdm  # noqa: F401  A slow run would load it while memory is traced.

    def run():
        assert cli("encode", "in.y4m", "a.lsp", "--order", "onepass", *rate).code == 0
        assert cli("truncate", "a.lsp", "b.lsp", "--bpp", 8).code == 0
        assert cli("info", "a.lsp").code == cli("decode", "a.lsp", "out.y4m").code == 0

    def peak(frames):
        linespiht.write_frames("in.y4m", [noise(128, 512)] * frames)
        run()  # Compiling is very slow while memory is traced.
        tracemalloc.start()
        try:
            run()
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(24) < peak(4) + 500_000


def test_dash_is_a_standard_stream_and_never_a_file():
    linespiht.write_image("in.png", PICTURES[0])
    run = shell(
        f"{LINESPIHT} encode in.png - | {LINESPIHT} truncate - - --bpp 9 | tee cut.lsp | "
        f"{LINESPIHT} decode - - --format ppm | {LINESPIHT} compare - in.png"
    )
    assert run.returncode == 0 and b" dB" in run.stdout, run.stderr
    assert sorted(os.listdir()) == ["cut.lsp", "in.png"]
    assert b"is the input" in shell(f"{LINESPIHT} encode - in.png < in.png").stderr


def test_a_file_may_be_named_dash(cli):
    linespiht.write_image("in.png", PICTURES[0])
    assert cli("encode", "in.png", "./-").code == cli("info", "./-").code == 0
    assert "give --format" in cli("decode", "./-", "-").err


def test_a_fixed_rate_frame_comes_out_before_the_next_goes_in():
    stream = linespiht.encode(noise(4, 16), bpp=8)
    command = [sys.executable, "-m", "linespiht", "decode", "-", "-", "--format", "raw"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        for _ in range(2):
            process.stdin.write(stream)
            process.stdin.flush()
            assert select.select([process.stdout], [], [], 100)[0]
            assert process.stdout.read(64) == linespiht.decode(stream).tobytes()


def test_ffmpeg_pipeline(require):
    require("ffmpeg")
    source = "ffmpeg -v error -f lavfi -i testsrc=320x96:rate=50 -frames 4 -pix_fmt yuv420p"
    run = shell(
        f"{source} -color_range tv -f yuv4mpegpipe - | tee in.y4m | "
        f"{LINESPIHT} encode - - --order onepass --bpp 4 | {LINESPIHT} decode - out.y4m && "
        "ffmpeg -i out.y4m -i in.y4m -lavfi psnr -f null -"
    )
    assert run.returncode == 0, run.stderr
    assert float(run.stderr.split(b"average:")[1].split()[0]) > 45
    videos = [[f.video for f in linespiht.read_frames(name)] for name in ("in.y4m", "out.y4m")]
    assert videos[0] == videos[1] and videos[1][3][:2] == (50, "limited")
