"""play, with a stand-in for ffplay that keeps what it is given, and with the real one."""

import os
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from support.datagrams import KINDS, datagrams, decoded, stream

import linespiht
from linespiht import Image
from linespiht.golden.video import VideoInfo

LINES = KINDS["lines"]
KEEP = 'n=$(ls "$0".*.words 2>/dev/null | wc -l); echo "$@" > "$0.$n.words"; cat > "$0.$n.raw"'


@pytest.fixture
def ffplay(tmp_path, monkeypatch):
    """Puts a script in its place, and gives a function for each window's arguments and bytes."""

    def install(script=KEEP):
        (path := tmp_path / "ffplay").write_text(f"#!/bin/sh\n{script}\n")
        path.chmod(0o755)
        monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
        return lambda: [
            (words.read_text(), words.with_suffix(".raw").read_bytes())
            for words in sorted(tmp_path.glob("*.words"))
        ]

    return install


@pytest.fixture
def play(cli, tmp_path):
    def run(data, *arguments):
        (path := tmp_path / "in.lsp").write_bytes(data)
        return cli("play", path, *arguments)

    return run


def test_a_recording_plays_at_its_rate_and_a_new_size_opens_a_new_window(play, ffplay):
    windows, grey = ffplay(), KINDS["varying"]
    assert play(stream(LINES, 0) + stream(LINES, 1) + stream(grey), "--fps", 24) == (0, "", "")
    (first, pixels), (second, others) = windows()
    assert "-video_size 40x10 -pixel_format rgb24 -framerate 24 -autoexit" in first
    assert pixels == decoded(LINES, 0).tobytes() + decoded(LINES, 1).tobytes()
    assert "36x6 -pixel_format gray" in second and others == decoded(grey).tobytes()


MOSAIC = Image(np.tile(np.uint16([[360, 800], [120, 360]]), (4, 16)), 10, "grbg")
FULL_RED = Image(
    np.full((7, 31, 3), (76, 85, 255), np.uint8), 8, "420", VideoInfo(Fraction(50), "full")
)


@pytest.mark.parametrize(("image", "colour"), [(MOSAIC, (200, 90, 30)), (FULL_RED, (255, 0, 0))])
def test_ffmpeg_makes_the_right_colour_of_what_it_is_given(play, ffplay, require, image, colour):
    require("ffmpeg")
    windows = ffplay()
    assert play(linespiht.encode(image, order="onepass")).code == 0
    ((words, data),) = windows()
    assert "-autoexit" not in words
    words = words[words.index("-f raw") :].replace("-vf format=rgb24", "").split()
    command = ["ffmpeg", *words, "-f", "rawvideo", "-pix_fmt", "rgb24", "-"]
    rgb = subprocess.run(command, input=data, capture_output=True, check=True).stdout
    assert np.abs(np.frombuffer(rgb, np.uint8).reshape(-1, 3) - np.array(colour)).max() <= 3


def test_live_video_ends_with_the_newest_frame(listening, post, ffplay):
    windows = ffplay()
    process, url = listening("play", "--timeout", 2)
    post(url, *datagrams(LINES, 5))
    assert process.wait(60) == 0
    ((words, data),) = windows()
    assert "-framerate 1000" in words and data.endswith(decoded(LINES, 4).tobytes())


def test_closing_the_window_ends_it_even_in_silence(listening, post, ffplay):
    ffplay("head -c 1200 > /dev/null")
    process, url = listening("play")
    post(url, *datagrams(LINES))
    assert process.wait(60) == 0


def test_failures_get_one_line(play, ffplay, monkeypatch):
    windows = ffplay()
    result = play(stream(LINES) + stream(LINES)[:200])
    assert result.code == 1 and "frame 2" in result.err and len(windows()[0][1]) == 2400
    assert "is for live video" in play(stream(LINES), "--timeout", 1).err
    ffplay("echo 'Could not initialize SDL' >&2; exit 1")
    assert play(stream(LINES)) == (1, "", "linespiht: ffplay failed: Could not initialize SDL\n")
    monkeypatch.setenv("PATH", "")
    assert "play needs ffplay" in play(stream(LINES)).err


@pytest.mark.slow
@pytest.mark.parametrize("image", [MOSAIC, FULL_RED], ids=["mosaic", "420"])
def test_real_ffplay_draws_it(play, require, monkeypatch, tmp_path, image):
    require("ffplay")
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    monkeypatch.setenv("FFREPORT", f"file={tmp_path / 'log'}:level=40")
    assert play(3 * linespiht.encode(image, order="onepass")) == (0, "", "")
    height, width = image.samples.shape[:2]
    assert f"Created {width}x{height} texture" in (tmp_path / "log").read_text()
