"""Damaged recordings: what is recovered, what is reported, and which number each frame has."""

import contextlib
import json
import tracemalloc
import zlib
from pathlib import Path

import numpy as np
import pytest
from support.forged import flipped, forged_header
from support.pictures import photograph

import linespiht
from linespiht import DamagedStreamError, FormatError, Params
from linespiht.golden.framing import boundaries, container, packets, rtp, sequence
from linespiht.golden.framing.source import Input
from linespiht.golden.video import VideoInfo

PICTURES = [photograph(8, 48, 3, seed=seed) for seed in range(10)]
FILES = {
    "fixed": {"order": "onepass", "bpp": 8},
    "varying": {"step": 12},
    "screen": {"screen": True, "bpp": 12},
    "lossless": {"order": "onepass"},
    "scan": {},
}
PACKETS = {
    "packets": FILES["fixed"] | {"packets": True},
    "varying packets": {"step": 12, "packets": True},
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module", params=FILES)
def files(request):
    return [linespiht.encode(picture, **FILES[request.param]) for picture in PICTURES]


@pytest.fixture(scope="module", params=PACKETS)
def captures(request):
    return [linespiht.encode(picture, **PACKETS[request.param]) for picture in PICTURES]


def sound_frames(data):
    """By their numbers. The check that holds nothing must find the same."""
    found, checked = [], []
    for frames, keeps in (found, True), (checked, False):
        faults = sequence.Faults()
        frames.extend(faults.past(sequence.frames(Input(data), keeps=keeps)))
    assert [(f.number, f.fault) for f in found] == [(f.number, f.fault) for f in checked]
    return {frame.number: frame.data for frame in found if not frame.fault}


def without(streams, *lost):
    return {number: data for number, data in enumerate(streams, 1) if number not in lost}


def wrecked(data):
    return bytes(byte ^ 0x55 for byte in data)


@pytest.mark.parametrize("victim", [1, 2, 4])
def test_damage_to_any_byte_of_a_header_costs_only_its_frame(files, victim):
    for at in range(32):
        streams = files[:4]
        streams[victim - 1] = flipped(streams[victim - 1], at)
        assert sound_frames(b"".join(streams)) == without(files[:4], victim)


@pytest.mark.parametrize("padding", [0, 5000])
def test_several_lost_frames_are_each_counted(files, padding):
    lost = 1, 2, 5, 6, 7
    streams = [flipped(data, 17) if n in lost else data for n, data in enumerate(files, 1)]
    data = bytes(padding).join([b"", *streams])
    assert sound_frames(data) == without(files, *lost)
    assert linespiht.info(data).lost_frames == 5


def test_a_recording_may_start_or_be_cut_at_any_byte(files, monkeypatch):
    monkeypatch.setattr(boundaries, "_CHUNK", 64)
    first, second, third = files[:3]
    for cut in [*range(1, 40, 3), *range(40, len(first) - 16, 37)]:
        assert sound_frames(first[cut:] + second + third) == {2: second, 3: third}
        assert sound_frames(second + first[:-cut] + third) == {1: second, 3: third}


def test_damaged_float_scale_costs_only_its_frame():
    stream = linespiht.encode(np.float32(PICTURES[0]), order="onepass", bpp=8)
    bad = flipped(stream, 40)
    assert sound_frames(bad + stream + bad + stream) == {2: stream, 4: stream}


@pytest.mark.parametrize("harm", [lambda data: flipped(data, 9), lambda data: data[99:]])
def test_commands_recover_all_but_a_damaged_start(cli, files, harm):
    Path("in").write_bytes(harm(files[0]) + files[1] + files[2])
    code, _, message = cli("decode", "in", "out.raw")
    assert code == 1 and "taken for 1 lost frame" in message and "2 frames are kept" in message
    expected = b"".join(linespiht.decode(data).tobytes() for data in files[1:3])
    assert Path("out.raw").read_bytes() == expected
    code, out, _ = cli("info", "in", "--json")
    assert (code, json.loads(out)["frames"]) == (1, 2)
    assert cli("truncate", "in", "cut", "--bpp", 6).code == 1
    assert Path("cut").read_bytes() == linespiht.truncate(files[1] + files[2], 6)


def test_a_frame_keeps_its_number_after_a_damaged_header(cli, files):
    Path("in").write_bytes(b"".join([*files[:2], flipped(files[2], 20), *files[3:]]))
    for number, expected in (2, 0), (5, 1):
        code, _, message = cli("decode", "in", "out.npy", "--frame", number)
        assert code == expected and ("counted past damage" in message) == expected
        assert np.array_equal(np.load("out.npy"), linespiht.decode(files[number - 1]))
    code, _, message = cli("decode", "in", "lost.npy", "--frame", 3)
    assert code == 1 and "frame 3 is lost" in message and not Path("lost.npy").exists()


def test_a_wrong_number_is_never_given_silently(cli, files):
    """A dropout takes a frame's end and the next one's header."""
    Path("in").write_bytes(b"".join([files[0][:99], files[1][-99:], *files[2:]]))
    assert "frame 1 is damaged" in cli("decode", "in", "out.npy", "--frame", 5).err


def test_other_data_is_still_refused(monkeypatch):
    class Endless:
        def read(self, size):
            return b"\1" * size

    monkeypatch.setattr(sequence, "_SEARCH_SIZE", 1 << 20)
    monkeypatch.setattr(packets, "_SEARCH_SIZE", 1 << 12)
    with pytest.raises(FormatError, match="not a linespiht stream"):
        linespiht.info(Endless())
    with pytest.raises(FormatError, match="needs a newer"):
        linespiht.info(forged_header(version=9) * 2)


@pytest.mark.parametrize("sound", [(1, 10), (1, 2), (9, 10), (4, 7)])
def test_wrecked_packets_are_counted(cli, captures, sound):
    parts = [data if n in sound else wrecked(data) for n, data in enumerate(captures, 1)]
    Path("in").write_bytes(data := b"".join(parts))
    frames = sound_frames(data)
    assert list(frames.values()) == [captures[number - 1] for number in sound]
    size = len(data) - sum(len(captures[number - 1]) for number in sound)
    found = linespiht.info(data)
    assert (found.frames, found.skipped) == (2, size)
    # Where frames vary in size, their number can only be estimated.
    assert (
        6 <= found.lost_frames <= 10
        if found.varies
        else (found.lost_frames, *frames) == (8, *sound)
    )
    for result in cli("info", "in"), cli("decode", "in", "out.raw"):
        assert result.code == 1 and f"{size} bytes are skipped" in result.err
    assert Path("out.raw").stat().st_size == 2 * PICTURES[0].size


def test_a_single_picture_is_not_sound_before_wreckage(captures):
    with pytest.raises(DamagedStreamError, match="bytes are skipped"):
        linespiht.decode(captures[0] + wrecked(captures[1]))


def test_padding_between_packets_is_not_damage(captures):
    assert linespiht.info(bytes(777).join([b"", *captures, b""])).damage is None


def test_a_lost_packet_is_no_lost_frame(captures):
    found = linespiht.info(b"".join(flipped(data, 20) for data in captures))
    assert (found.frames, found.lost_frames) == (10, 0) and found.skipped


@pytest.fixture
def datagrams(cli):
    """Five frames that follow on, as the command stores them."""
    linespiht.write_frames("in.raw", PICTURES[:5])
    command = "encode in.raw in --raw 48x8x3 --depth 8 --bpp 8 --framing rtp"
    assert cli(*command.split()).code == 0
    data = Path("in").read_bytes()
    return [data[start:][: len(data) // 5] for start in range(0, len(data), len(data) // 5)]


def test_datagrams_number_their_frames(datagrams):
    assert [rtp.parse(data[2:82]).timestamp for data in datagrams] == [0, 1500, 3000, 4500, 6000]
    assert list(sound_frames(datagrams[0] + datagrams[3] + datagrams[4])) == [1, 4, 5]


def test_a_damaged_first_datagram_does_not_lose_the_recording(datagrams):
    data = b"".join(datagrams)
    last = linespiht.decode(datagrams[-1])
    for at in range(rtp.PREFIX_SIZE + rtp.HEADER_SIZE):
        for harmed in flipped(data, at), data[at + 1 :]:
            found = []
            with contextlib.suppress(DamagedStreamError):
                found.extend(linespiht.decode_frames(harmed))
            assert len(found) >= 4 and np.array_equal(found[-1], last)


@pytest.mark.parametrize("kind", ["fixed", "lossless", "varying", "damaged", "packets"])
def test_info_does_not_hold_a_stream(kind):
    options = {"lossless": {}, "varying": {"step": 0, "bpp": 8}}.get(kind, {"bpp": 8})
    params = Params.choose(8192, 2048, order="onepass", packets=kind == "packets", **options)
    segment = (8192).to_bytes(2, "little") + zlib.compress(PICTURES[0].tobytes()).ljust(8190, b"\1")
    segments = segment * 2048
    data = (
        packets.wrap(params, 0, segments) if params.packets else container.stream(params, segments)
    )
    Path("in").write_bytes(flipped(data, 99) if kind == "damaged" else data)
    with open("in", "rb") as file:
        tracemalloc.start()
        found = linespiht.info(file)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert bool(found.damage) == (kind == "damaged") and peak < len(data) // 8


@pytest.mark.parametrize(
    "options", [{}, {"mode": "strip"}, {"mode": "strip", "sampling": "444", "depth": 10}]
)
def test_lossless_one_pass_stream_truncates_to_a_fresh_encoding(options):
    picture = linespiht.Image(PICTURES[0], 8, None, VideoInfo(range="full"))
    data = linespiht.encode(picture, order="onepass", **options)
    assert linespiht.truncate(data, 9) == linespiht.encode(
        picture, order="onepass", bpp=9, **options
    )
