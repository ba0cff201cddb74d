"""RTP in the C library equals the plain model, byte for byte and case for case."""

import ctypes
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support.datagrams import KINDS, datagrams, segments, stream

from linespiht import FormatError, ParameterError
from linespiht.golden.framing import rtp
from linespiht.golden.framing.reassembler import Counts, Reassembler
from linespiht.golden.framing.segments import Segments
from linespiht.golden.native import header, library, rtp_header
from linespiht.golden.native.coders import segment_format, span
from linespiht.golden.native.rtp import NativeReassembler, NativeSender
from linespiht.golden.native.rtp_header import function

each_kind = pytest.mark.parametrize("params", KINDS.values(), ids=KINDS)


@each_kind
@pytest.mark.parametrize("mtu", [76, 107, 1500])
def test_senders_write_the_same_bytes(params, mtu):
    settings = {"payload_type": 127, "ssrc": 0x81020304, "sequence": 0xFFFD, "display": 0x94}
    settings |= {"first_timestamp": 0xFFFFFFF0, "ticks": Fraction(15015, 4), "frames": 255}
    plain, native = rtp.Sender(mtu, **settings), NativeSender(mtu, **settings)
    whole = segments(params)
    for part in (whole, whole.part(0, 1), whole.part(1, len(whole) - 1), whole):
        assert native.datagrams(part) == plain.datagrams(part)


@each_kind
def test_a_segment_of_the_wrong_length_is_not_sent(params):
    with pytest.raises(ParameterError, match="does not suit RTP"):
        NativeSender().datagrams(Segments.of(params, 0, [segments(params)[0][:-1]]))


def test_python_knows_the_status_of_a_system_error():
    assert b"errno" in library.load().linespiht_status_text(rtp_header.SYSTEM_ERROR)


def damaged(data, rng):
    data = bytearray(data)
    for at in rng.integers(34, size=rng.integers(1, 3)):
        data[at] = rng.choice([data[at] ^ 1 << rng.integers(8), rng.integers(256), 0])
    return bytes(data + bytes(16))[: len(data) + rng.choice([0] * 12 + [-16, -1, 16])]


@each_kind
def test_parsers_refuse_and_read_alike(params):
    rng, (sound,), found, refused = (
        np.random.default_rng(0),
        datagrams(params),
        rtp_header.Datagram(),
        0,
    )
    codes = [sound[0][:12] + code.to_bytes(2) + sound[0][14:] for code in range(0, 1 << 16, 41)]
    for data in codes + [damaged(sound[k % len(sound)], rng) for k in range(1200)]:
        status = function("rtp_parse")(*span(data), found)
        try:
            plain = rtp.parse(data)
        except FormatError:
            assert status, data.hex()
            refused += 1
            continue
        format = segment_format(plain.params)
        format.channel_axis = plain.params.channel_axis
        assert not status and bytes(found.format)[:43] == bytes(format)[:43], data.hex()
        assert plain == (
            *(found.marker, found.payload_type, found.sequence, found.timestamp, found.ssrc),
            *(plain.params, found.display, found.frame_number, found.index * format.strip_height),
            *(
                found.length,
                found.offset,
                ctypes.string_at(found.fragment.data, found.fragment.size),
            ),
        )
    assert 1000 < refused < 2500


def traffic(rng):
    """Senders that start, stop, overlap and change, on a network with every fault."""
    now, kinds = 0.0, list(KINDS.values())
    for _ in range(40):
        params, address = kinds[rng.integers(len(kinds))], rng.choice([b"a", b"a", b"a", b"b"])
        settings = {"ssrc": int(rng.random() < 0.2), "display": int(rng.integers(256))}
        settings |= {"first_timestamp": int(rng.choice([0, 6000, 200_000, (1 << 32) - 2000]))}
        frames = datagrams(params, 4, **settings)
        if rng.random() < 0.3:
            # Fragments of another size overlap these in part.
            frames[1] = datagrams(params, 2, mtu=76, **settings)[1][::2] + frames[1]
        sent = [data for frame in frames for data in frame]
        places = np.arange(len(sent))
        for k in np.argsort(places + rng.normal(0, rng.choice([0, 1, 8]), len(sent))):
            now += rng.choice([0.001, 0.3, 0.6], p=[0.98, 0.01, 0.01])
            for _ in range(rng.choice([1, 0, 2], p=[0.9, 0.05, 0.05])):
                yield damaged(sent[k], rng) if rng.random() < 0.04 else sent[k], now, bytes(address)


def facts(frame):
    return replace(frame, runs=[]), frame.segments, frame.lost


def c_file(frame):
    data, size = ctypes.create_string_buffer(1 << 17), ctypes.c_size_t()
    assert not function("rtp_write_file")(frame, data, len(data), ctypes.byref(size))
    return data.raw[: size.value]


@pytest.mark.parametrize("seed", range(3))
def test_reassemblers_give_the_same_frames_and_counts(seed):
    rng, limits = np.random.default_rng(seed), (1 << 15, 1 << 16)
    plain, native = Reassembler(*limits), NativeReassembler(*limits)
    for event in traffic(rng):
        action = rng.choice(["push", "flush", "restart"], p=[0.99, 0.005, 0.005])
        given = event if action == "push" else ()
        expected, found = (getattr(each, action)(*given) for each in (plain, native))
        assert list(map(facts, found)) == list(map(facts, expected))
        assert (native.counts, native.heard) == (plain.counts, plain.heard)
        for frame, own in zip(expected, native.closed.frames, strict=False):
            assert c_file(own) == frame.file()
    assert all(vars(plain.counts).values())


def test_one_datagram_can_close_two_frames():
    tiny = replace(KINDS["lines"], height=1)
    start, (whole,) = datagrams(KINDS["lines"])[0][:2], datagrams(tiny, 2, mtu=1500)[1]
    native = NativeReassembler()
    frames = [frame for data in (*start, whole) for frame in native.push(data)]
    assert [frame.segments for frame in frames] == [
        {0: segments(KINDS["lines"])[0]},
        {0: segments(tiny, 1)[0]},
    ]
    assert native.counts == Counts(frames=2, lost_segments=9)


@each_kind
def test_a_file_splits_into_its_segments(params):
    data, format, used = stream(params), segment_format(params), ctypes.c_size_t()
    table = (rtp_header.Bytes * params.segment_count)()

    def split(data):
        return function("rtp_split_file")(format, *span(data), table, ctypes.byref(used))

    assert (split(data), used.value) == (header.OK, len(data))
    assert [ctypes.string_at(part.data, part.size) for part in table] == list(segments(params))
    assert split(data[:40] + bytes([data[40] ^ 1]) + data[41:]) == header.WRONG_CRC
    for size in range(len(data)):
        assert split(data[:size]) == header.CUT_SHORT
