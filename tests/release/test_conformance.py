"""Frozen streams. They keep model and cores from drifting together.

Never rewrite a stream or its entry in conformance/streams.json: users' files depend on them. An
entry gives the picture's shape and type, the options, and the SHA-256 of the decoded samples,
little-endian and in raster order.

``python tests/freeze.py`` adds the streams of version 2 that are missing.
"""

import hashlib
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import linespiht
from linespiht.golden import options as codec_options
from linespiht.golden.stream import codec
from linespiht.golden.video import VideoInfo

pytestmark = pytest.mark.filterwarnings("ignore:.*channel-first")

FOLDER = Path(__file__).parents[1] / "conformance"
STREAMS = json.loads((FOLDER / "streams.json").read_text())


def picture(shape, dtype, depth):
    """A ramp, an edge and some texture, from integer arithmetic that no library can change."""
    y, x, c = np.indices((*shape, 1)[:3])
    texture = (x * x * 7919 + y * 104729 + x * y * 1299709 + c * 15485863) % 4099
    codes = (x * 611 + y * 877 + c * 5003 + 26000 * (2 * x > y + shape[1]) + texture) % 65536
    codes = (codes >> (16 - depth)).reshape(shape)
    kind = np.dtype(dtype).kind
    return (codes / 64 - 3 if kind == "f" else codes - ((kind == "i") << (depth - 1))).astype(dtype)


def video_info(fields):
    ratios = {name: Fraction(*fields[name]) for name in ("frame_rate", "pixel_aspect")}
    return VideoInfo(**fields | ratios)


def frozen_params():
    return [linespiht.Decoder((FOLDER / f"{name}.lsp").read_bytes()).params for name in STREAMS]


def encoded(entry):
    options = dict(entry["options"])
    cut_to, video = options.pop("truncate", None), options.pop("video", None)
    image = picture(entry["shape"], entry["dtype"], options["depth"])
    if video:
        image = linespiht.Image(image, options["depth"], video=video_info(video))
    stream = linespiht.encode(image, **options)
    # The public function encodes a lossless one-pass stream again, for a better picture.
    is_recoded = options.get("order") == "onepass" and "bpp" not in options
    truncate = codec.truncate if is_recoded else linespiht.truncate
    return truncate(stream, bpp=cut_to) if cut_to else stream


def digest(image):
    return hashlib.sha256(image.astype(image.dtype.newbyteorder("<")).tobytes()).hexdigest()


@pytest.mark.parametrize("name", STREAMS)
def test_frozen_stream_decodes_as_it_did(name):
    entry, image = STREAMS[name], linespiht.decode((FOLDER / f"{name}.lsp").read_bytes())
    assert (list(image.shape), image.dtype.name) == (entry["shape"], entry["dtype"])
    assert digest(image) == entry["sha256"]


@pytest.mark.parametrize("name", STREAMS)
def test_encoder_still_writes_the_frozen_stream(name):
    assert encoded(STREAMS[name]) == (FOLDER / f"{name}.lsp").read_bytes()


def test_every_mode_depth_and_option_of_version_1_is_frozen():
    assert {path.stem for path in FOLDER.glob("*.lsp")} == set(STREAMS)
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
        assert {getattr(stream, field) for stream in frozen} == set(choices), field


def test_every_option_of_version_2_is_frozen():
    frozen = [params for params in frozen_params() if params.order == "onepass"]
    for field, choices in {
        "depth": range(1, codec_options.MAX_DEPTH + 1),
        "strip_height": (1, 2, 4),
        "colour": ("none", "rct"),
        "sampling": {None, *codec_options.SAMPLINGS} - {"444"},
        **dict.fromkeys(("lossless", "signed", "channel_axis", "packets"), (False, True)),
    }.items():
        assert {getattr(stream, field) for stream in frozen} == set(choices), field


def test_frozen_files_back_to_back_are_a_sequence_with_its_video_records():
    names = [name for name, entry in STREAMS.items() if "packets" not in entry["options"]]
    joined = b"".join((FOLDER / f"{name}.lsp").read_bytes() for name in names)
    for name, frame in zip(names, linespiht.decode_frames(joined), strict=True):
        video = STREAMS[name]["options"].get("video")
        assert digest(frame.samples) == STREAMS[name]["sha256"]
        assert frame.video == (video and video_info(video))
