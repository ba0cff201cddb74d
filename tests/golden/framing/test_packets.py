"""Packets in software: their format, what each fault costs, and the commands."""

import io
import json
import zlib

import numpy as np
import pytest
from support.forged import flipped
from support.packet_faults import WORD_FAULTS, as_packets, imitating_segments, rebuilt, with_fault
from support.pictures import photograph

import linespiht
from linespiht import DamagedStreamError, FormatError, ParameterError
from linespiht.golden.framing import container, packets
from linespiht.golden.params import Params
from linespiht.golden.stream import codec

IMAGE = photograph(12, 40, 3)
LINES = linespiht.encode(IMAGE, bpp=6, packets=True)
SIZE = 52
"""Of each packet in LINES: 30 bytes and their fill, between a header and a CRC."""


def recovered(data):
    with pytest.raises(DamagedStreamError) as caught:
        linespiht.decode(data)
    return caught.value.image, str(caught.value)


def test_packet_is_as_documented():
    params = Params.choose(300, 5, 3, 10, bpp=1, mode="strip", strip_height=4, packets=True)
    header = bytes.fromhex("b74b1de2 a901 2c01 0500 0400 960000 11")
    body = header + b"abcde" + bytes(3)
    crc = zlib.crc32(body + bytes(8)).to_bytes(4, "little")
    assert packets.packet(params, 4, b"abcde") == body + crc


@pytest.mark.parametrize(
    ("channels", "options"),
    [
        (1, {}),
        (3, {"mode": "strip", "strip_height": 8}),
        (3, {"order": "onepass"}),
        (3, {"order": "onepass", "mode": "strip", "sampling": "420"}),
        (3, {"order": "onepass", "sampling": "444"}),
        (1, {"order": "onepass", "sampling": "gbrg", "depth": 12}),
    ],
)
def test_packets_carry_the_files_segments(channels, options):
    image = photograph(26, 50, channels)
    file = linespiht.encode(image, bpp=6.1, **options)
    data = linespiht.encode(image, bpp=6.1, packets=True, **options)
    assert [frame.file() for frame in rebuilt(data)] == [file]
    assert np.array_equal(linespiht.decode(data), linespiht.decode(file))
    segments = codec.split(file)[1]
    assert len(data) % 16 == 0
    assert len(data.rstrip(b"\0")) <= sum(len(segment) + 23 for segment in segments)

    encoder = linespiht.Encoder(50, 26, channels, bpp=6.1, packets=True, **options)
    assert b"".join(encoder.encode(row[None]) for row in image) == data
    assert np.array_equal(np.concatenate([*linespiht.Decoder(data)]), linespiht.decode(file))


def test_a_channel_axis_is_kept():
    assert linespiht.decode(linespiht.encode(IMAGE[..., :1], bpp=2, packets=True)).ndim == 3


def test_truncate_keeps_packets():
    assert linespiht.truncate(LINES, 3) == linespiht.encode(IMAGE, bpp=3, packets=True)


@pytest.mark.parametrize(
    ("image", "options", "message"),
    [
        (IMAGE, {"bpp": None}, "need a fixed rate"),
        (IMAGE, {"mode": "frame"}, "not frame"),
        (IMAGE, {"order": "lists"}, "order scan, not lists"),
        (IMAGE, {"wavelet": "9/7"}, "wavelet 5/3, not 9/7"),
        (IMAGE, {"levels_h": 3}, "levels-h 8, not 3"),
        (IMAGE[..., :2], {}, "channel count 2"),
        (IMAGE.astype(np.int16), {}, "unsigned"),
        (np.zeros((1, 1 << 16), np.uint8), {}, "width 65536"),
    ],
)
def test_what_a_header_cannot_say_is_refused(image, options, message):
    with pytest.raises(ParameterError, match=message):
        linespiht.encode(image, **{"bpp": 4, "packets": True, **options})


@pytest.mark.parametrize("fault", WORD_FAULTS)
@pytest.mark.parametrize("word", [1, 4, 16])
def test_fault_in_any_word_costs_only_the_packets_that_it_touches(fault, word):
    rng, params = np.random.default_rng(0), Params.choose(60, 4, bpp=6, packets=True)
    segments, size = imitating_segments(params, rng), packets.packet_size(45)
    data = as_packets(params, segments)
    for index in range(len(data) // word):
        first, second = rebuilt(with_fault(data, fault, index, word, rng) + data)
        touched = {index * word // size, (index * word + word - 1) // size}
        assert first.segments.keys() >= set(range(4)) - touched
        assert all(segments[row] == segment for row, segment in first.segments.items())
        assert list(second.segments.values()) == segments


def resealed(packet, at, bits, fixes_check=True):
    """With bits of a header's byte flipped, and a CRC that is right all the same."""
    body = flipped(flipped(packet[:-4], at, bits), 15, bits * fixes_check)
    return body + zlib.crc32(body + bytes(-len(body) % 16)).to_bytes(4, "little")


@pytest.mark.parametrize(
    ("at", "bits", "fixes_check"),
    [(10, 12, True), (10, 1, True), (10, 4, False)],
    ids=["row past the frame", "row inside a strip", "wrong XOR"],
)
def test_a_right_crc_does_not_save_a_wrong_header(at, bits, fixes_check):
    data = linespiht.encode(IMAGE, bpp=6, mode="strip", strip_height=4, packets=True)
    sound = data[: packets.packet_size(120)]
    assert [*rebuilt(resealed(sound, 10, 4))[0].segments] == [4]
    forged = resealed(sound, at, bits, fixes_check)
    assert not packets.are_next(container.Input(forged))
    assert [list(frame.segments) for frame in rebuilt(forged + data)] == [[0, 4, 8]]


def test_lost_rows_are_named_and_concealed():
    kept = [LINES[row * SIZE :][:SIZE] for row in (2, 3, 7, 7, 8, 9, 10)]
    image, message = recovered(b"".join(kept))
    assert message == "6 of 12 packets are lost: rows 0 to 1, 4 to 6, 11"
    assert (image[:2] == 128).all()
    assert np.array_equal(image[2:], linespiht.decode(LINES)[[2, 3, 3, 3, 3, 7, 8, 9, 10, 10]])


def test_lost_short_strip_is_grey():
    data = linespiht.encode(IMAGE, bpp=6, mode="strip", strip_height=8, packets=True)
    image, message = recovered(data[:-40])
    assert message == "1 of 2 packets is lost: rows 8 to 11"
    assert np.array_equal(image[:8], linespiht.decode(data)[:8])
    assert (image[8:] == 128).all()


def test_a_stream_may_be_joined_at_any_byte():
    for cut in range(1, 2 * SIZE):
        assert linespiht.info(LINES[cut:]).damage.endswith("row 0" if cut <= SIZE else "0 to 1")


def test_a_whole_packet_inside_a_sound_one_is_payload():
    params = Params.choose(120, 2, bpp=4, packets=True)
    [frame] = rebuilt(as_packets(params, 2 * [LINES[:60]]))
    assert frame.params == params
    assert not frame.lost


def test_frames_follow_each_other():
    row = linespiht.encode(IMAGE[:1], bpp=6, packets=True)
    data = LINES[:-SIZE] + LINES[SIZE:] + LINES[-SIZE:] + row + row + LINES
    lost = [[(run.start, run.stop) for run in frame.lost] for frame in rebuilt(data)]
    assert lost == [[(11, 12)], [(0, 1)], [], [], []]
    assert recovered(2 * LINES)[1] == "other frames follow: use decode_frames"
    frames = list(linespiht.decode_frames(io.BytesIO(LINES + row)))
    assert [len(frame.samples) for frame in frames] == [12, 1]


def test_one_packet_cannot_ask_for_gigabytes():
    params = Params.choose(16384, 65535, 3, bpp=0.01, packets=True)
    assert "too few to recover" in recovered(packets.packet(params, 0, bytes(20)))[1]


def test_false_starts_cannot_take_quadratic_time():
    params = Params.choose(16384, 1, bpp=64, packets=True)
    with pytest.raises(DamagedStreamError, match="false starts"):
        linespiht.info(packets.packet(params, 0, b"")[:16] * 100_000)


def test_other_data_is_not_taken_for_packets():
    with pytest.raises(FormatError, match="not a linespiht stream"):
        linespiht.decode(packets.MAGIC * 5000)
    assert "none is sound" in recovered(LINES[:40])[1]
    assert not linespiht.info(container.stream(Params.choose(120, 1, bpp=4), LINES[:60])).packets


def test_commands(cli, tmp_path):
    png, stream, back = (tmp_path / name for name in ("in.png", "a.lsp", "out.png"))
    linespiht.write_image(png, IMAGE)
    assert cli("encode", png, stream, "--bpp", 6, "--packets").code == 0
    assert stream.read_bytes() == LINES
    found = json.loads(cli("info", stream, "--json").out)
    assert (found["packets"], found["width"], found["damage"]) == (True, 40, None)

    stream.write_bytes(LINES[4:200] + LINES[204:])
    for result in (cli("info", stream), cli("decode", stream, back)):
        assert result.code == 1
        assert "rows 0, 3" in result.err
    assert np.array_equal(linespiht.read_image(back).samples, recovered(stream.read_bytes())[0])


@pytest.mark.parametrize("command", [["sim"], ["vectors", "-o", "kit"]])
def test_video_ports_are_refused_by_name(cli, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    linespiht.write_image("in.png", IMAGE)
    result = cli(*command, "in.png", "--bpp", 6, "--ports", "video")
    assert result.code
    assert f"{command[0]} cannot take ports video" in result.err
