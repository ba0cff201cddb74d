"""send and receive, as a user runs them."""

import io
import signal
import subprocess
import sys
import time
from fractions import Fraction

import numpy as np
import pytest
from support.datagrams import KINDS, datagrams, decoded, picture, stream

import linespiht
from linespiht import Image
from linespiht.golden.video import VideoInfo

ANY, LINES = "udp://127.0.0.1:0", KINDS["lines"]


def ended(process):
    out, err = process.communicate(timeout=60)
    return process.returncode, out, err.decode()


@pytest.fixture
def receive(cli, post, monkeypatch):
    """Runs receive in this process. The datagrams are sent as soon as it listens."""
    from linespiht.net import receiver

    def run(frames, *arguments):
        def listen(url, real=receiver.receive, **options):
            post((made := real(url, **options)).url, *frames)
            return made

        with monkeypatch.context() as patch:
            patch.setattr(receiver, "receive", listen)
            return cli("receive", ANY, "--timeout", 0.3, *arguments)

    return run


def test_a_video_keeps_its_pixels_rate_and_range(cli, listening, tmp_path):
    video = VideoInfo(Fraction(60000, 1001), "full")
    planes = [picture(LINES, k)[::2, ::2].repeat(2, 0).repeat(2, 1) for k in range(3)]
    linespiht.write_frames(tmp_path / "in.y4m", [Image(p, 8, "420", video) for p in planes])
    process, url = listening("receive", tmp_path / "out.y4m", "--frames", 3)
    assert cli("send", tmp_path / "in.y4m", url, "--step", 3) == (0, "", "")
    assert ended(process) == (0, b"", "3 frames\n")
    for sent, found in zip(planes, linespiht.read_frames(tmp_path / "out.y4m"), strict=True):
        expected = linespiht.decode(linespiht.encode(sent, step=3, sampling="420"))
        assert np.array_equal(found.samples, expected) and found.video[:2] == video[:2]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_keeps_the_whole_frames(listening, post, tmp_path, number):
    process, url = listening("receive", tmp_path / "out.lsp", preexec_fn=_hear_interrupts)
    sent = datagrams(LINES, 4)
    post(url, *sent[:3], sent[3][:5])
    process.send_signal(number)
    code, _, err = ended(process)
    assert code == 128 + number and "3 frames are kept in" in err and err.count("\n") == 1
    found = list(linespiht.decode_frames((tmp_path / "out.lsp").read_bytes()))
    assert np.array_equal([image.samples for image in found], [decoded(LINES, k) for k in range(3)])


def _hear_interrupts():
    signal.signal(signal.SIGINT, signal.SIG_DFL)


def test_a_pipe_carries_rgb_with_its_size_to_ffmpeg(listening, post, require):
    require("ffmpeg")
    process, url = listening("receive", "-", "--format", "ppm", "--frames", 2)
    post(url, *datagrams(LINES, 2))
    command = ["ffmpeg", "-v", "error", "-f", "ppm_pipe", "-i", "-", "-f", "rawvideo", "-"]
    raw = subprocess.run(command, input=ended(process)[1], capture_output=True, check=True).stdout
    assert raw == decoded(LINES, 0).tobytes() + decoded(LINES, 1).tobytes()


def test_a_recording_follows_a_change_of_size(receive, tmp_path):
    frames = *datagrams(LINES, 2, ticks=3000), datagrams(KINDS["screen"], 3, ticks=3000)[2]
    assert receive(frames, tmp_path / "out.lsp").code == 0
    found = list(linespiht.decode_frames((tmp_path / "out.lsp").read_bytes()))
    assert [image.video.frame_rate for image in found] == [30] * 3
    assert np.array_equal(found[2].samples, decoded(KINDS["screen"], 2))
    result = receive(frames, tmp_path / "out.raw")
    assert result.code == 2 and "frames differ" in result.err and "2 frames are kept" in result.err


def test_pictures_are_one_or_numbered(receive, tmp_path):
    assert receive(datagrams(LINES, 2), tmp_path / "one.png").code == 0
    assert receive(datagrams(LINES, 2), tmp_path / "%03d.png").code == 0
    for name, number in {"one": 0, "001": 0, "002": 1}.items():
        found = linespiht.read_image(tmp_path / f"{name}.png").samples
        assert np.array_equal(found, decoded(LINES, number))


def test_losses_and_silence_are_failures_that_keep_what_came(receive, tmp_path):
    (first, second), path = datagrams(LINES, 2), tmp_path / "out.lsp"
    result = receive([[b"junk"]], path)
    assert result.code == 1 and "no frame came" in result.err and "1 foreign" in result.err
    assert not list(tmp_path.iterdir())
    result = receive([first], path, "--frames", 2)
    assert result.code == 1 and "only 1 of 2" in result.err and path.read_bytes() == stream(LINES)
    result = receive([first, second[2:]], path)
    assert result.code == 1 and "2 frames are kept" in result.err and "1 lost segment" in result.err
    assert linespiht.info(path.read_bytes()).damage is None


def sent_by(cli, count, *arguments):
    with linespiht.receive(ANY, frames=count, timeout=10) as receiver:
        result = cli("send", arguments[0], receiver.url, "--fps", 500, *arguments[1:])
        assert result == (0, "", "")
        return [frame.stream() for frame in receiver]


@pytest.mark.parametrize("framing", ["file", "packets", "rtp"])
def test_a_stream_in_any_framing_is_sent_as_it_is(cli, tmp_path, framing):
    data = [
        linespiht.encode(picture(LINES, k), bpp=8, order="onepass", framing=framing) for k in (0, 1)
    ]
    (path := tmp_path / "capture").write_bytes(b"".join(data))
    assert sent_by(cli, 5, path, "--loop", "--frames", 5) == [
        stream(LINES, k % 2) for k in range(5)
    ]


def test_a_picture_is_encoded_as_encode_would(cli, tmp_path):
    linespiht.write_image(path := tmp_path / "in.png", image := picture(KINDS["screen"]))
    assert sent_by(cli, 1, path) == [linespiht.encode(image, bpp=6, order="onepass")]
    assert sent_by(cli, 1, path, "--screen", "--bpp", 10) == [stream(KINDS["screen"])]
    (found,) = sent_by(cli, 1, path, "--mean-bpp", 14)
    assert linespiht.Decoder(found).params.varies


def test_another_order_needs_a_rate_and_damage_is_not_sent(cli, sink, tmp_path):
    (path := tmp_path / "in.lsp").write_bytes(linespiht.encode(picture(LINES)))
    result = cli("send", path, sink[1])
    assert result.code == 2 and "encode it again with --bpp" in result.err
    assert sent_by(cli, 1, path, "--bpp", 8) == [stream(LINES)]
    path.write_bytes(stream(LINES) + stream(LINES)[:-20])
    result = cli("send", path, sink[1])
    assert result.code == 1 and "frame 2" in result.err and "1 frame was sent" in result.err


def test_send_reads_a_pipe_and_an_interrupt_ends_its_wait():
    linespiht.write_frames(video := io.BytesIO(), [picture(KINDS["varying"])], format="y4m")
    with linespiht.receive(ANY, frames=1, timeout=60) as receiver:
        command = [sys.executable, "-m", "linespiht", "send", "-", receiver.url, "--step", "6"]
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, **pipes, preexec_fn=_hear_interrupts) as process:
            process.stdin.write(video.getvalue())
            process.stdin.flush()
            assert np.array_equal(next(receiver), decoded(KINDS["varying"]))
            time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 130
            assert process.stderr.read().startswith(b"linespiht: interrupted")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["receive", "127.0.0.1:5004", "x.lsp"], "not an address like"),
        (["receive", ANY, "x.png", "--frames", 2], "holds one picture"),
        (["receive", ANY, "x.lsp", "--to-rgb"], "--to-rgb is for pictures"),
        (["receive", ANY, "x.mp4"], "must end in"),
        (["receive", ANY, "no/x.lsp"], "no folder"),
        (["receive", ANY, "x.lsp", "--timeout", 0], "above 0"),
        (["send", "in.lsp", ANY], "port 0"),
        (["send", "missing.lsp", "SINK"], "No such file"),
        (["send", "in.lsp", "SINK", "--fps", 0], "fps 0 is outside"),
        (["send", "in.lsp", "SINK", "--mtu", 75], "mtu 75 is outside"),
        (["send", "in.lsp", "SINK", "--active", 2], "from 0 to 1"),
        (["send", "in.lsp", "SINK", "--packets"], "framing rtp, and no other"),
    ],
)
def test_mistakes_get_one_line(cli, sink, tmp_path, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.lsp").write_bytes(stream(LINES))
    result = cli(*(sink[1] if word == "SINK" else word for word in arguments))
    assert result.code == 2 and cause in result.err and result.err.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["in.lsp"]
