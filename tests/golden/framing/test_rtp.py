"""The RTP payload format: its bytes, what is foreign, and what each fault of a network costs."""

import re
import tracemalloc
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from support.pictures import photograph

import linespiht
from linespiht import DamagedStreamError, FormatError, Image, ParameterError, Params
from linespiht.golden.framing import rtp
from linespiht.golden.framing.reassembler import Counts, Reassembler
from linespiht.golden.framing.segments import Segments
from linespiht.golden.stream import codec
from linespiht.golden.video import VideoInfo

PAGE = (Path(__file__).parents[3] / "docs/reference/rtp.md").read_text("utf-8")
IMAGE = photograph(10, 40, 3)
FIXED = Params.choose(40, 10, 3, bpp=8, mode="strip", framing="rtp")
VARYING = Params.choose(40, 10, 3, step=11, framing="rtp")
SEGMENTS = {
    p: codec.split(codec.encode(p.with_framing("file"), IMAGE))[1] for p in (FIXED, VARYING)
}
both_kinds = pytest.mark.parametrize("params", SEGMENTS, ids=["fixed", "varying"])


def sent(params=VARYING, frames=1, **settings):
    """Each frame's datagrams."""
    sender = rtp.Sender(**{"mtu": 92} | settings)
    return [sender.datagrams(Segments.of(params, 0, SEGMENTS[params])) for _ in range(frames)]


def received(*datagrams):
    reassembler = Reassembler()
    frames = [frame for part in datagrams for data in part for frame in reassembler.push(data)]
    return frames + reassembler.flush(), reassembler.counts


def patched(data, at, text):
    return data[:at] + bytes.fromhex(text) + data[at + len(text) // 2 :]


def test_example_is_what_the_encoder_writes():
    image = np.uint8(10 * np.arange(20) + 40 * np.arange(2)[:, None])
    stated = bytes.fromhex("".join(re.findall(r"\b[0-9A-F]{8}\b", PAGE)))
    data = linespiht.encode(image, bpp=8, framing="rtp", mtu=76)
    assert data[100:] == b"\0\x30" + stated[:48] + b"\0\x30" + stated[48:]
    segment = codec.split(linespiht.encode(image, bpp=8, order="onepass"))[1][1]
    assert stated[32:48] + stated[80:] == segment + bytes(12)


def test_every_field_is_where_the_drawing_has_it():
    display = rtp.display_byte("full", "bt709", "bottom")
    numbers = {"sequence": 0xFFFF, "first_timestamp": 0xFFFFFFFF, "ticks": Fraction(15015, 4)}
    frames = sent(FIXED, 3, mtu=130, payload_type=127, ssrc=0x01020304, display=display, **numbers)
    assert [len(data) - 32 for data in frames[0]] == [64, 64, 32, 64, 64, 32, 64, 16]
    assert frames[2][-1][:32] == bytes.fromhex(
        "80ff0016 00001d52 01020304 03a70008 0028000a 940000a0 02000050 00000040"
    )
    assert [data[1] >> 7 for data in frames[0]] == [0] * 7 + [1]
    assert (rtp.fragment_size(), rtp.fragment_size(1500, rtp.IPV6_OVERHEAD)) == (1440, 1408)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda data: data[:32], "32 bytes"),
        (lambda data: data + b"\0", "65 bytes"),
        (lambda data: data + bytes(32), "runs past its segment"),
        (lambda data: patched(data, 0, "90"), "starts with 0x90"),
        (lambda data: patched(data, 1, "5f"), "payload type 95"),
        (lambda data: patched(data, 12, "01a7"), "needs order onepass"),
        (lambda data: patched(data, 12, "83a7"), "screen takes lines"),
        (lambda data: patched(data, 14, "0009"), "no segment starts at row 9"),
        (lambda data: patched(data, 14, "000c"), "no segment starts at row 12"),
        (lambda data: patched(data, 16, "0000"), "width 0"),
        (lambda data: patched(data, 21, "000000"), "budget in bytes 0"),
        (lambda data: patched(data, 25, "00004f"), "cannot have 79 bytes"),
        (lambda data: patched(data, 28, "01"), "revision 1"),
        (lambda data: patched(data, 29, "000018"), "no fragment starts at byte 24"),
        (lambda data: patched(data, 29, "000050"), "no fragment starts at byte 80"),
    ],
)
def test_foreign_datagrams_are_refused_by_name(change, cause):
    with pytest.raises(FormatError, match=cause):
        rtp.parse(change(sent(FIXED)[0][-2]))


def test_a_varying_length_must_be_possible_and_agree():
    data = sent()[0][0]
    with pytest.raises(FormatError, match="states another length"):
        rtp.parse(patched(data, 32, "0200"))
    with pytest.raises(FormatError, match="cannot have 61 bytes"):
        rtp.parse(patched(patched(data, 25, "00003d"), 32, "3d00"))


@both_kinds
def test_reordering_and_repeats_cost_nothing(params):
    rng = np.random.default_rng(0)
    shuffled = [[(2 * f)[k] for k in rng.permutation(2 * len(f))] for f in sent(params, 3)]
    frames, counts = received(*shuffled)
    assert [list(frame.concealed()) for frame in frames] == 3 * [SEGMENTS[params]]
    assert counts.repeated + counts.late == sum(map(len, shuffled)) // 2
    assert [frame.is_first for frame in frames] == [True, False, False]


@both_kinds
def test_a_lost_or_late_datagram_costs_its_segment(params):
    first, second = sent(params, 2)
    for index, data in enumerate(first):
        others, row = first[:index] + first[index + 1 :], rtp.parse(data).row
        frames, counts = received(others, second[:1], [data], second[1:])
        assert [run.start for frame in frames for run in frame.lost] == [row]
        assert counts == Counts(frames=2, lost_segments=1, late=1)
        expected, k = list(SEGMENTS[params]), row // params.strip_height
        grey = b"\2\0" if params.varies else bytes(len(expected[k]))
        expected[k] = expected[k - 1] if 0 < row <= 10 - params.strip_height else grey
        assert list(frames[0].concealed()) == expected


def test_it_joins_counts_missed_frames_and_follows_a_restart_and_a_new_size():
    stream = sent(frames=262, first_timestamp=(1 << 32) - 3000)
    frames, counts = received(stream[0][5:], stream[3], stream[200], stream[261])
    assert [frame.number for frame in frames] == [0, 3, 200, 5] and counts.missed_frames == 258
    assert frames[0].lost[0].start == 0 and not frames[1].lost
    frames, counts = received(stream[20], *sent(frames=2), sent(FIXED, 3)[2])
    assert [frame.params for frame in frames] == [VARYING.as_stated()] * 3 + [FIXED]
    assert counts == Counts(frames=4)


def test_it_sticks_to_one_sender_until_that_falls_silent():
    reassembler, (own,), (other,) = Reassembler(), sent(ssrc=1), sent(FIXED, ssrc=2)

    def closed(datagrams, *when):
        return [frame for data in datagrams for frame in reassembler.push(data, *when)]

    assert not closed(own[:3], 9.0) + closed(other, 9.1) + closed(own, 9.2, "elsewhere")
    assert [frame.lost for frame in closed(own[3:], 9.3)] == [[]]
    assert not closed(other, 9.7)
    assert reassembler.counts.other_senders == 2 * len(other) + len(own)
    assert [frame.params for frame in closed(other, 9.9) + closed(other, 11)] == [FIXED, FIXED]


def test_junk_neither_stops_it_nor_fills_its_memory():
    rng, reassembler, (sound,) = np.random.default_rng(0), Reassembler(), sent()
    # Fifteen segments of 16 MB each are within the limit, and 65,535 are not.
    claim = patched(patched(sent(FIXED)[0][0], 21, "ffffff"), 25, "ffffff")
    tracemalloc.start()
    try:
        for height in ("003c", "ffff"):
            for row in range(0, 60, 4):
                assert not reassembler.push(patched(patched(claim, 18, height), 14, f"{row:04x}"))
        assert tracemalloc.get_traced_memory()[1] < 1e6 and reassembler.counts.foreign == 15
    finally:
        tracemalloc.stop()
    for _ in range(2000):
        data = bytearray(sound[rng.integers(len(sound))])
        data[rng.integers(34)] = rng.integers(256)
        for frame in reassembler.push(bytes(data)):
            assert len(frame.concealed()) == frame.params.segment_count
    frames = [frame for data in sound for frame in reassembler.push(data, 1.0)]
    assert list(frames[-1].concealed()) == SEGMENTS[VARYING]


@pytest.mark.parametrize("options", [{"bpp": 8, "mode": "strip"}, {"step": 11, "mtu": 76}])
def test_stored_datagrams_are_a_stream_like_any_other(options):
    image = Image(IMAGE, 8, None, VideoInfo(range="limited"))
    data = linespiht.encode(image, framing="rtp", **options)
    options = {name: value for name, value in options.items() if name != "mtu"}
    whole = linespiht.decode(linespiht.encode(IMAGE, order="onepass", **options))
    assert np.array_equal(linespiht.decode(data), whole)
    found = linespiht.info(2 * data)
    assert (found.frames, found.range, found.damage) == (2, "limited", None)
    assert linespiht.info(linespiht.truncate(2 * data, 4)).frames == 2
    with pytest.raises(DamagedStreamError, match=r"1 of \d+ segments is lost") as caught:
        linespiht.decode(data[:-1])
    assert np.array_equal(caught.value.image[:4], whole[:4])
    assert "damaged, or of another stream" in linespiht.info(data + b"junk").damage


def test_mean_rate_counts_the_headers():
    data = linespiht.encode(photograph(40, 96, 3), mean_bpp=7, framing="rtp")
    assert 0.98 * 7 <= linespiht.info(data).bpp <= 7


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"bpp": None}, "RTP datagrams need a fixed rate"),
        ({"order": "scan"}, "framing rtp needs order onepass, not scan"),
        ({"mtu": 75}, "mtu 75 is outside"),
        ({"packets": True}, "packets means framing packets"),
        ({"framing": "file", "mtu": 1500}, "mtu is for framing rtp"),
    ],
)
def test_refusals_name_their_cause(options, cause):
    with pytest.raises(ParameterError, match=cause):
        linespiht.encode(IMAGE, **{"bpp": 8, "framing": "rtp"} | options)
