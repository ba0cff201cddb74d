"""YCbCr and mosaics through the commands: nothing is taken for what it is not, or lost unsaid."""

import json
import shlex
import subprocess
from fractions import Fraction
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import tifffile
from support.image_files import ycbcr
from support.pictures import noise, photograph

import linespiht
from linespiht import Image, read_image, write_image
from linespiht.golden.video import VideoInfo
from linespiht.images.planes import repeats_chroma

PHOTO = photograph(10, 48, 3)
PACKETS = "--order onepass --bpp 48 --packets"


@pytest.fixture
def run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: cli(*shlex.split(line))


@pytest.mark.parametrize("sampling", ["420", "422"])
def test_subsampled_video_takes_the_order_that_can_code_it(run, sampling):
    write_image("in.y4m", ycbcr(PHOTO, 8, sampling))
    assert run("encode in.y4m a.lsp") == run("decode a.lsp out.y4m") == (0, "", "")
    assert Path("out.y4m").read_bytes() == Path("in.y4m").read_bytes()
    assert "use --order onepass" in run("encode in.y4m a.lsp --order scan").err


@pytest.mark.parametrize(
    "name, image",
    [("nv21", ycbcr(PHOTO, 8, "420")), ("BayerGB10p", Image(noise(10, 48, 1, 10), 10))],
)
def test_pixel_format_says_all_that_the_codec_needs(run, name, image):
    write_image("in", image, pixel_format=name, stored_height=16)
    layout = f"--pixel-format {name} --stored-height 16"
    assert run(f"encode in a.lsp --raw 48x10 {layout}") == (0, "", "")
    assert json.loads(run("info a.lsp --json").out)["sampling"] == (image.sampling or "gbrg")
    assert run(f"decode a.lsp out {layout}") == (0, "", "")
    assert Path("out").read_bytes() == Path("in").read_bytes()
    assert "identical" in run(f"compare in out --raw 48x10 {layout}").out


@pytest.mark.parametrize("size", [(9, 12), (8, 13)])
@pytest.mark.parametrize("order", ["", "--order onepass"])
def test_mosaic_of_odd_size_comes_back_exactly(run, size, order):
    tags = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    tifffile.imwrite("in.dng", mosaic := noise(*size, 1, 16), photometric="cfa", extratags=tags)
    code, _, message = run(f"encode in.dng a.lsp {order}")
    assert (code, message.count("\n")) == (0, 1) and "coded as grey" in message
    assert np.array_equal(linespiht.decode(Path("a.lsp").read_bytes()), mosaic)


@pytest.mark.parametrize(
    "original, layout", [("in.uyvy", "--depth 8"), ("in.yuv", "--depth 8 --uyvy"),
                         ("in.raw", "--pixel-format yuyv422")],
)  # fmt: skip
def test_lossless_copy_compares_as_identical_in_either_layout(run, original, layout):
    name = "yuyv422" if "yuyv" in layout else "uyvy422"
    write_image(original, ycbcr(PHOTO, 8, "422"), pixel_format=name)
    assert run(f"encode {original} a.lsp --raw 48x10 {layout}").code == 0
    for copy in "out.yuv", "out.raw", "out.uyvy", f"out.yuv --pixel-format {name}":
        assert run(f"decode a.lsp {copy}").code == 0
        _, found, warning = run(f"compare {original} {copy.split()[0]} --raw 48x10 {layout}")
        is_alike = Path(copy.split()[0]).read_bytes() == Path(original).read_bytes()
        assert "identical" in found and ("is not laid out as" in warning) != is_alike


@pytest.mark.parametrize("sampling", ["420", "422"])
def test_dropped_chroma_is_warned_of_and_counted(run, sampling):
    write_image("rgb.png", PHOTO)
    code, _, message = run(f"encode rgb.png a.lsp --order onepass --sampling {sampling}")
    assert code == 0 and "drops" in message
    run("decode a.lsp out.y4m")
    largest = np.abs(PHOTO.astype(int) - read_image("out.y4m").samples).max()
    for files in "rgb.png out.y4m", "out.y4m rgb.png", f"rgb.png out.y4m --sampling {sampling}":
        assert json.loads(run(f"compare {files} --json").out)["max_error"] == largest > 0


def test_python_warns_of_dropped_chroma_too(recwarn):
    options, kept = {"order": "onepass", "sampling": "420"}, ycbcr(PHOTO, 8, "420")
    linespiht.encode(kept)
    encoder = linespiht.Encoder(48, 10, 3, **options)
    for rows in np.split(kept.samples, [1, 4]):
        encoder.encode(rows)
    assert not recwarn
    for encode in (
        linespiht.Encoder(48, 10, 3, **options).encode,
        partial(linespiht.encode, **options),
    ):
        with pytest.warns(UserWarning, match="drops three quarters"):
            encode(PHOTO)


def test_any_one_chroma_sample_that_is_not_a_repeat_is_seen():
    for row, column, channel in np.ndindex(3, 5, 3):
        (samples := np.zeros((3, 5, 3), np.uint8))[row, column, channel] = 1
        assert repeats_chroma(samples, "422") == (channel == 0 or column == 4)
        assert repeats_chroma(samples, "420") == (channel == 0 or (row, column) == (2, 4))


@pytest.mark.parametrize("options", ["--order onepass", PACKETS])
def test_444_is_never_shown_as_rgb_unasked(run, options):
    write_image("in.yuv", Image(PHOTO, 8, "444"))
    assert run(f"encode in.yuv a.lsp --raw 48x10 --pixel-format yuv444p {options}") == (0, "", "")
    for output in "out.png", "out.tif", "out.raw --pixel-format rgb24":
        code, _, message = run(f"decode a.lsp {output}")
        assert code == 2 and "--to-rgb" in message and not list(Path().glob("out.*"))
    assert run("decode a.lsp out.yuv") == run("decode a.lsp out.png --to-rgb") == (0, "", "")
    assert Path("out.yuv").read_bytes() == Path("in.yuv").read_bytes()
    assert run("decode a.lsp out.png --channels rgb") == (0, "", "")
    assert np.array_equal(read_image("out.png"), PHOTO)


def test_file_that_does_not_name_its_colours_is_rgb_with_a_warning(run):
    Path("a.lsp").write_bytes(linespiht.encode(PHOTO, order="onepass", colour="none"))
    code, _, message = run("decode a.lsp out.png")
    assert code == 0 and "RGB or YCbCr" in message and np.array_equal(read_image("out.png"), PHOTO)


@pytest.mark.parametrize(
    "options, theirs, depth",
    [({}, "bt601:in_range=tv", 8), ({"matrix": "bt709", "range": "full"}, "bt709:in_range=pc", 8),
     ({"matrix": "bt2020"}, "bt2020:in_range=tv", 10)],
)  # fmt: skip
def test_conversion_to_rgb_agrees_with_ffmpeg(require, tmp_path, options, theirs, depth):
    require("ffmpeg")
    image = Image(noise(10, 48, 3, depth - 1) + np.uint16(1 << depth - 2), depth, "444")
    write_image(tmp_path / "in.y4m", image)
    write_image(tmp_path / "ours.png", image, to_rgb=True, **options)
    name = "gbrp" if depth == 8 else "gbrp10le"
    command = f"ffmpeg -v error -i in.y4m -vf scale=in_color_matrix={theirs} -pix_fmt {name} a.rgb"
    subprocess.run([*command.split()[:-1], "-f", "rawvideo", "a.rgb"], cwd=tmp_path, check=True)
    expected = read_image(tmp_path / "a.rgb", raw=(48, 10), pixel_format=name)
    # FFmpeg scales deep samples as if white were 1020.
    allowed = 1 if depth == 8 else 4
    assert linespiht.compare(read_image(tmp_path / "ours.png"), expected).max_error <= allowed


def test_decode_can_be_told_what_packets_drop(run):
    video = VideoInfo(Fraction(30000, 1001), "full", Fraction(32, 27), "top-first", "left")
    write_image("in.y4m", ycbcr(PHOTO, 8, "420", video))
    code, _, message = run(f"encode in.y4m a.lsp {PACKETS}")
    assert code == 0
    assert run(f"decode a.lsp out.y4m {message.partition('give decode')[2]}") == (0, "", "")
    assert Path("out.y4m").read_bytes() == Path("in.y4m").read_bytes()
    write_image("in.y4m", ycbcr(PHOTO, 8, "420"))
    assert run(f"encode in.y4m a.lsp {PACKETS}") == (0, "", "")


@pytest.mark.parametrize("depth, lowest, highest", [(8, 1, 254), (10, 4, 1019), (12, 16, 4079)])
def test_clamp_keeps_off_the_codes_that_sdi_reserves(run, depth, lowest, highest):
    ramp = np.arange(1 << depth).reshape(-1, 64)
    Path("a.lsp").write_bytes(linespiht.encode(ramp, depth=depth, order="onepass"))
    assert run("decode a.lsp out.y4m --clamp").code == 0
    assert np.array_equal(read_image("out.y4m"), ramp.clip(lowest, highest))


@pytest.mark.parametrize(
    "options, cause",
    [("out.y4m --fps fast", "not a ratio"), ("out.y4m --fps 0", "frame rate 0 is not"),
     ("out.y4m --aspect 1:0", "not a ratio"), ("out.png --fps 50", "describes a Y4M"),
     ("out.png --matrix bt709", "add --to-rgb"), ("out.png --pixel-format gray", "a raw dump"),
     ("out.png --to-rgb", "Bayer mosaic"), ("out.png --clamp", "8 to 16 bits")],
)  # fmt: skip
def test_request_without_a_meaning_is_refused(run, options, cause):
    mosaic = Image(noise(4, 8, 1, 4), 4, "rggb")
    Path("a.lsp").write_bytes(linespiht.encode(mosaic, order="onepass"))
    code, _, message = run(f"decode a.lsp {options}")
    assert code == 2 and cause in message and not list(Path().glob("out.*"))
