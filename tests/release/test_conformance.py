"""Frozen streams. They keep the model, the C library and the cores from drifting together.

Never rewrite a stream in conformance/ or its entry: users' files depend on them. An entry of
streams.json gives NAME.lsp's shape, type and options, and the SHA-256 of its decoded samples,
little-endian and in raster order. conformance/recipes.py draws the picture.

An entry of rtp.json gives the same for NAME.rtp, whose datagrams each follow their size in two
big-endian bytes. It has a digest and the lost rows for each frame that a receiver gives, and that
receiver's counts. If the network was faulty, ``arrivals`` numbers the datagrams as they were sent.
"""

import json
from pathlib import Path

import pytest
from conformance import recipes
from conformance.recipes import digest

import linespiht
from linespiht.golden import options as codec_options
from linespiht.golden.framing import rtp, sequence
from linespiht.golden.framing.reassembler import Reassembler
from linespiht.golden.framing.source import Input
from linespiht.golden.native import library
from linespiht.golden.native.rtp import NativeReassembler, NativeSender
from linespiht.golden.screen import runs
from linespiht.golden.screen.geometry import ScreenGeometry

pytestmark = pytest.mark.filterwarnings("ignore:.*channel-first")

FOLDER = Path(__file__).parents[1] / "conformance"
STREAMS = json.loads((FOLDER / "streams.json").read_text())
RTP = json.loads((FOLDER / "rtp.json").read_text())
VERSION_3 = [
    pytest.param(name, marks=pytest.mark.slow if "widest" in name else ())
    for name in STREAMS
    if name.startswith(("step-", "mean-", "screen-")) and not name.endswith("-packets")
]


def stream(name):
    return (FOLDER / f"{name}.lsp").read_bytes()


def datagrams(name):
    with (FOLDER / f"{name}.rtp").open("rb") as file:
        return [file.read(int.from_bytes(size)) for size in iter(lambda: file.read(2), b"")]


def frozen_params():
    return [linespiht.Decoder(stream(name)).params for name in STREAMS]


def check_decoding(name):
    entry, image = STREAMS[name], linespiht.decode(stream(name))
    assert (list(image.shape), image.dtype.name) == (entry["shape"], entry["dtype"])
    assert digest(image) == entry["sha256"]


@pytest.fixture
def plain_model(monkeypatch):
    """Every other test has the C library."""
    monkeypatch.setattr(library, "_load", lambda: "this test has none")
    monkeypatch.setattr(library, "warn_of_absence", lambda: None)


@pytest.mark.parametrize("name", STREAMS)
def test_frozen_stream_decodes_as_it_did(name):
    check_decoding(name)


@pytest.mark.parametrize("name", STREAMS)
def test_encoder_still_writes_the_frozen_stream(name):
    assert recipes.encoded(STREAMS[name]) == stream(name)


@pytest.mark.parametrize("name", VERSION_3)
def test_the_plain_model_reads_and_writes_version_3(name, plain_model):
    check_decoding(name)
    assert recipes.encoded(STREAMS[name]) == stream(name)


@pytest.mark.parametrize("sender", [rtp.Sender, NativeSender])
@pytest.mark.parametrize("name", RTP)
def test_sender_still_writes_the_frozen_datagrams(name, sender):
    assert recipes.datagrams(RTP[name], sender) == datagrams(name)


@pytest.mark.parametrize("kind", [Reassembler, NativeReassembler])
@pytest.mark.parametrize("name", RTP)
def test_frozen_datagrams_are_received_as_they_were(name, kind, request):
    if kind is Reassembler and "arrivals" in RTP[name]:
        request.getfixturevalue("plain_model")
    entry, receiver = RTP[name], kind()
    frames = [frame for data in datagrams(name) for frame in receiver.push(data)] + receiver.flush()
    assert [digest(linespiht.decode(frame.file())) for frame in frames] == entry["sha256"]
    assert [[row for rows in frame.lost for row in rows] for frame in frames] == entry["lost_rows"]
    assert vars(receiver.counts).items() >= entry["counts"].items()


@pytest.mark.parametrize("name", RTP)
def test_frozen_datagrams_open_as_a_file(name):
    entry, digests, is_damaged = RTP[name], [], False
    try:
        for frame in linespiht.decode_frames((FOLDER / f"{name}.rtp").read_bytes()):
            digests.append(digest(frame.samples))
    except linespiht.DamagedStreamError:
        is_damaged = True
    is_whole = not any(entry["lost_rows"]) and not entry["counts"]["other_senders"]
    assert (digests, is_damaged) == (entry["sha256"], not is_whole)


def test_every_frozen_file_has_its_entry():
    assert {path.stem for path in FOLDER.glob("*.lsp")} == set(STREAMS)
    assert {path.stem for path in FOLDER.glob("*.rtp")} == set(RTP)


def test_every_mode_depth_and_option_of_version_1_is_frozen():
    frozen = [params for params in frozen_params() if params.order != "onepass"]
    for field, choices in {
        "depth": range(1, codec_options.MAX_DEPTH + 1),
        "strip_height": (0, 1, *codec_options.STRIP_HEIGHTS),
        "colour": codec_options.COLOURS,
        "wavelet": codec_options.WAVELETS,
        "order": ("scan", "lists"),
        "allocation": codec_options.ALLOCATIONS,
        **dict.fromkeys(("lossless", "signed", "channel_axis"), (False, True)),
    }.items():
        assert {getattr(params, field) for params in frozen} == set(choices), field


def test_every_option_of_version_2_is_frozen():
    frozen = [params for params in frozen_params() if params.order == "onepass"]
    frozen = [params for params in frozen if not params.varies]
    for field, choices in {
        "depth": range(1, codec_options.MAX_DEPTH + 1),
        "strip_height": (1, 2, 4),
        "colour": ("none", "rct"),
        "sampling": {None, *codec_options.SAMPLINGS} - {"444"},
        **dict.fromkeys(("lossless", "signed", "channel_axis", "packets"), (False, True)),
    }.items():
        assert {getattr(params, field) for params in frozen} == set(choices), field


def test_every_option_of_version_3_is_frozen():
    varying = [params for params in frozen_params() if params.varies]
    both = {"packets": (False, True), "length_bytes": (2, 4)}
    for is_screen, fields in {
        False: {"strip_height": (1, 2, 4), "sampling": (None, "422", "420", "rggb")},
        True: {"depth": range(8, 13), "colour": ("none", "rct")},
    }.items():
        frozen = [params for params in varying if params.screen == is_screen]
        for field, choices in (fields | both).items():
            assert {getattr(params, field) for params in frozen} >= set(choices), field


def test_the_screen_streams_hold_every_code_and_draw_on_the_bucket():
    codes, flags, passes_budget = {"blocks": set(), "quads": set(), "pixels": set()}, set(), False
    for name in ("screen-9-starved-packets", "screen-10-444-packets", "screen-12-packets"):
        (frame,) = sequence.frames(Input(stream(name)))
        for data in frame.received.segments.values():
            segment = runs.unpack(ScreenGeometry(frame.params), data)
            flags.add((segment.resumes, any(segment.runs)))
            passes_budget |= len(data) > frame.params.budget
            for found, run in zip(codes.values(), segment.runs, strict=False):
                # A run's last byte may be filled with zeros.
                found |= {byte >> shift & 3 for byte in run[:-1] for shift in (0, 2, 4, 6)}
    assert list(codes.values()) == [{0, 1, 2, 3}] * 3
    assert len(flags) == 4 and passes_budget


def test_frozen_files_back_to_back_are_a_sequence_with_its_video_records():
    names = [name for name, entry in STREAMS.items() if "packets" not in entry["options"]]
    joined = b"".join(map(stream, names))
    for name, frame in zip(names, linespiht.decode_frames(joined), strict=True):
        video = STREAMS[name]["options"].get("video")
        assert digest(frame.samples) == STREAMS[name]["sha256"]
        assert frame.video == (video and recipes.video_info(video))
