"""The elements, built against the installed library, in real pipelines.

GStreamer is the one whose prefix is in LINESPIHT_GSTREAMER, or else the system's.
"""

import os
import re
import shutil
import subprocess
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support.datagrams import KINDS, datagrams, decoded, picture, stream
from support.pictures import photograph

import linespiht
from linespiht import Image
from linespiht.golden.framing import rtp
from linespiht.golden.stream import codec
from linespiht.golden.video import VideoInfo

pytestmark = pytest.mark.slow

NATIVE, LINES = Path(__file__).parents[2] / "native", KINDS["lines"]
RTP_FILE = "application/x-rtp-stream,media=video,clock-rate=90000,encoding-name=X-LINESPIHT"
WIDTH, HEIGHT = 64, 10


@pytest.fixture(scope="module")
def environment(require, tmp_path_factory):
    folder, prefix = tmp_path_factory.mktemp("plugin"), os.environ.get("LINESPIHT_GSTREAMER", "")
    launch = shutil.which("gst-launch-1.0", path=(prefix and f"{prefix}/bin") or None)
    require("cmake", "pkg-config", launch or "gst-launch-1.0")
    for source, build in ((NATIVE, "library"), (NATIVE / "gstreamer", "elements")):
        settings = [
            f"INSTALL_PREFIX={folder}",
            f"PREFIX_PATH={folder};{prefix}",
            "BUILD_TYPE=Debug",
        ]
        settings = [f"-DCMAKE_{s}" for s in (*settings, "C_FLAGS=-Werror", "INSTALL_LIBDIR=lib")]
        for words in (
            ["-S", source, "-B", build, *settings],
            ["--build", build],
            ["--install", build],
        ):
            done = subprocess.run(["cmake", *words], cwd=folder, capture_output=True, text=True)
            assert not done.returncode, done.stdout + done.stderr
    return os.environ | {
        "LAUNCH": launch,
        "GST_PLUGIN_PATH": f"{folder}/lib/gstreamer-1.0",
        "GST_REGISTRY": f"{folder}/registry",
        "G_DEBUG": "fatal-criticals",
    }


@contextmanager
def started(environment, folder, pipeline):
    """FROM stands for the file ``in``, and TO for the file ``out``."""
    pipeline = pipeline.replace("FROM", "filesrc location=in").replace(
        "TO", "filesink location=out"
    )
    words = ["timeout", "--signal=KILL", "120", environment["LAUNCH"], *pipeline.split()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with subprocess.Popen(words, env=environment, cwd=folder, **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()


@pytest.fixture
def launch(environment, tmp_path):
    """Runs a pipeline, and gives what it wrote, or else what it said."""

    def run(pipeline, data=b""):
        (tmp_path / "in").write_bytes(data)
        with started(environment, tmp_path, pipeline) as process:
            run.said = process.communicate()[0]
        assert not process.returncode and "GStreamer-WARNING" not in run.said, run.said
        return (tmp_path / "out").read_bytes() if "TO" in pipeline else run.said

    return run


def raw(format, width=WIDTH, height=HEIGHT):
    return f"FROM ! rawvideoparse format={format} width={width} height={height} framerate=30/1"


def planes(samples, format):
    """As GStreamer lays them out."""
    samples = np.atleast_3d(samples)
    if format == "rgb":
        return samples.tobytes()
    down, across = (2, 2) if "420" in format else (1, 2) if "42" in format else (1, 1)
    order = (1, 2, 0) if "gbr" in format else range(samples.shape[2])
    return b"".join(
        (samples[::down, ::across, k] if k else samples[..., 0]).tobytes() for k in order
    )


@pytest.mark.parametrize(
    ("format", "depth", "sampling", "properties", "options"),
    [
        ("rgb", 8, None, "", {"bpp": 6}),
        ("rgb", 8, None, "bpp=4.3 strip-height=4", {"bpp": 4.3, "mode": "strip"}),
        ("rgb", 8, None, "step=10.25", {"step": 10.25}),
        ("rgb", 8, None, "mean-bpp=7", {"mean_bpp": 7}),
        ("rgb", 8, None, "screen=1 bucket=2 slice=4", {"screen": True, "bucket": 2, "slice": 4}),
        ("gbr-12le", 12, None, "bpp=9", {"bpp": 9}),
        ("gray8", 8, None, "bpp=3", {"bpp": 3}),
        ("gray16-le", 16, None, "bpp=8", {"bpp": 8}),
        ("y444", 8, "444", "", {"bpp": 6}),
        ("i422-10le", 10, "422", "step=12", {"step": 12}),
        ("i420", 8, "420", "", {"bpp": 6}),
    ],
)
@pytest.mark.filterwarnings("ignore:sampling 42")
def test_encoder_and_decoder_equal_the_model(launch, format, depth, sampling, properties, options):
    samples = photograph(HEIGHT, WIDTH, 1 if "gray" in format else 3).astype(np.uint16) << depth - 8
    samples = samples.astype(np.uint8) if depth == 8 else samples
    video = VideoInfo(Fraction(30), sampling and "limited", Fraction(1), "progressive")
    expected = linespiht.encode(Image(samples, depth, sampling, video), order="onepass", **options)
    both = f"linespihtenc {properties} ! tee name=t ! queue ! TO t. ! queue ! linespihtdec"
    found = launch(f"{raw(format)} ! {both} ! filesink location=back", 2 * planes(samples, format))
    assert [codec.split(data)[1] for data in linespiht.streams(found)] == 2 * [
        codec.split(expected)[1]
    ]
    assert linespiht.Decoder(found).params.video[:4] == video[:4]
    assert launch("filesrc location=back ! TO") == 2 * planes(linespiht.decode(expected), format)


@pytest.mark.parametrize("reader", ["linespihtdec", "linespihtparse ! linespihtdec", "decodebin"])
def test_a_recording_plays_and_may_change(launch, reader):
    kinds = [KINDS[name] for name in ("lines", "lines", "screen", "varying", "strips")]
    recording = bytes(32).join(map(stream, kinds))
    found = launch(f"FROM blocksize=100 ! {reader} ! TO", recording)
    assert found == b"".join(decoded(params).tobytes() for params in kinds)


def test_a_mosaic_becomes_colour_and_odd_depths_are_widened(launch):
    mosaic = KINDS["mosaic"]
    encoded = launch(
        f"{raw('gray8', 24, 8)} ! linespihtenc bayer=grbg ! TO", picture(mosaic).tobytes()
    )
    with linespiht.receive("udp://127.0.0.1:0", frames=1, timeout=10) as receiver:
        linespiht.send([stream(mosaic)], receiver.url)
        assert launch("FROM ! linespihtdec ! TO", encoded) == next(receiver).rgb().tobytes()
    shallow = linespiht.encode(np.uint8([[0, 5, 10, 15]]), depth=4, order="onepass")
    assert launch("FROM ! linespihtdec ! TO", shallow) == bytes([0, 85, 170, 255])


@pytest.mark.parametrize("name", ["strips", "varying", "screen"])
def test_payloader_writes_the_models_datagrams(launch, name):
    params, numbers = KINDS[name], "ssrc=7 seqnum-offset=65530 timestamp-offset=9 pt=100 mtu=64"
    pipeline = f"FROM ! linespihtparse ! rtplinespihtpay {numbers} ! rtpstreampay ! TO"
    found = launch(pipeline, stream(params, 0) + stream(params, 1))
    settings = {"ssrc": 7, "sequence": 65530, "first_timestamp": 9, "payload_type": 100}
    # GStreamer rounds a sixtieth of a second down to nanoseconds, and then down to ticks.
    frames = datagrams(params, 2, ticks=1499, **settings)
    assert found == b"".join(rtp.prefixed(data) for frame in frames for data in frame)


def test_depayloader_sorts_conceals_and_follows(launch):
    sent, (*_, other) = datagrams(LINES, 4), datagrams(KINDS["screen"], 5)
    intruder = datagrams(KINDS["strips"], ssrc=9)[0]
    mixed = [*sent[0][3:], *sent[1][::-1], *intruder, *2 * sent[2][:-1], sent[3][0], *other[:-1]]
    pipeline = f"FROM ! {RTP_FILE} ! rtpstreamdepay ! rtplinespihtdepay ! TO"
    found = [
        codec.decode(s)
        for s in linespiht.streams(launch(pipeline, b"".join(map(rtp.prefixed, mixed))))
    ]
    assert len(found) == 3 and np.array_equal(found[0], decoded(LINES, 1))
    assert np.array_equal(found[2][:5], decoded(KINDS["screen"], 4)[:5])
    assert np.array_equal(found[1], decoded(LINES, 2)[[*range(9), 8]])


def test_a_live_pipeline_paces_its_datagrams(launch, tmp_path):
    source = "videotestsrc num-buffers=2 ! video/x-raw,format=Y444,width=64,height=10,framerate=2/1"
    source += ",colorimetry=bt709 ! linespihtenc ! tee name=t ! queue ! TO t. ! queue"
    with linespiht.receive("udp://127.0.0.1:0", frames=2, timeout=60) as receiver:
        sink = f"udpsink host=127.0.0.1 bind-address=127.0.0.1 port={receiver.url.split(':')[2]}"
        sent = linespiht.decode_frames(launch(f"{source} ! rtplinespihtpay ! {sink}"))
        for frame, image in zip(receiver, sent, strict=True):
            assert np.array_equal(frame, image)
            assert (frame.image.sampling, frame.matrix) == ("444", "bt709")
    said = launch(
        f"-v {source} ! rtplinespihtpay ! fakesink silent=false".replace("TO", "fakesink")
    )
    times = [float(text) for text in re.findall(r"dts: 0:00:([\d.]+)", said)]
    assert times == pytest.approx([0.5 * (k // 10 + 0.096 * (k % 10)) for k in range(20)], abs=1e-6)


def test_udpsrc_needs_no_caps(environment, tmp_path):
    pipeline = "-v udpsrc name=u address=127.0.0.1 port=0 num-buffers=12 ! rtplinespihtdepay"
    with started(environment, tmp_path, f"{pipeline} ! linespihtdec ! TO") as process:
        port = next(filter(None, (re.search(r"u: port = (\d+)", line) for line in process.stdout)))
        screen = [stream(KINDS["screen"], number) for number in range(2)]
        linespiht.send(screen, f"udp://127.0.0.1:{port[1]}")
        process.communicate()
    expected = b"".join(codec.decode(data).tobytes() for data in screen)
    assert not process.returncode and (tmp_path / "out").read_bytes() == expected


def test_damage_is_a_warning_and_the_rest_decodes(launch):
    sound = stream(LINES)
    found = launch("FROM ! linespihtdec ! TO", sound[:-16] + bytes(16) + sound + sound[:200])
    assert found[:2400] == 2 * decoded(LINES).tobytes() and len(found) == 3600
    assert "its CRC is wrong" in launch.said and "ends early" in launch.said


@pytest.mark.parametrize(
    ("pipeline", "data", "cause"),
    [
        ("FROM ! linespihtdec", b"junk" * 100, "not a linespiht stream"),
        ("FROM ! linespihtdec", {"order": "scan"}, "not in the one-pass order"),
        ("FROM ! linespihtparse ! rtplinespihtpay", {"order": "onepass"}, "budget does not suit"),
        ("videotestsrc num-buffers=1 ! linespihtenc step=0.3", b"", "multiple of 0.25"),
        ("videotestsrc num-buffers=1 ! linespihtenc step=3 screen=1", b"", "give one of"),
        ("videotestsrc num-buffers=1 ! linespihtenc bpp=0.001", b"", "leaves no room"),
    ],
)
def test_errors_name_their_cause(environment, tmp_path, pipeline, data, cause):
    data = linespiht.encode(picture(LINES), **data) if isinstance(data, dict) else data
    (tmp_path / "in").write_bytes(data)
    # gst-launch may miss an error that comes before its main loop runs, and then never ends.
    with started(environment, tmp_path, f"{pipeline} ! fakesink") as process:
        assert cause in next(line for line in process.stdout if line.startswith("ERROR"))
