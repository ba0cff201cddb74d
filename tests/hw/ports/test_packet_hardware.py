"""The blocks for packets against the model, at every bus width and with no coder."""

import zlib
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.packet_faults import (
    WORD_FAULTS,
    as_packets,
    frame_params,
    imitating_segments,
    random_segments,
    rebuilt,
    with_fault,
)
from support.segment_streams import Bench, Fed, Tapped, coded_items, found_frames

from linespiht.golden.framing import packets
from linespiht.hw.config import CoreConfig
from linespiht.hw.ports.framings import framer_for, unframer_for
from linespiht.hw.ports.reassembler import FLAGS
from linespiht.sim.benches.run import settings_of
from linespiht.sim.engines import words
from linespiht.sim.stimulus import transfers

TIMEOUT = 1000
_BUILT = {"packets": True, "link_timeout": TIMEOUT}
CONFIGS = {
    1: CoreConfig("decoder", "small", 16, strip_height=8, **_BUILT),
    4: CoreConfig("decoder", "fast", 16, **_BUILT),
    8: CoreConfig("decoder", "fast", 16, 3, 8, 4, 4, "onepass", **_BUILT),
    16: CoreConfig("decoder", "fast", 16, 3, 16, 1, 4, "onepass", **_BUILT),
}
each_bus = pytest.mark.parametrize(
    "bus", [bus if bus == 4 else pytest.param(bus, marks=pytest.mark.slow) for bus in CONFIGS]
)


@pytest.fixture(autouse=True)
def compiler(require):
    require("c++")


@cache
def bench(core, bus):
    config = replace(CONFIGS[bus], core=core)
    assert config.bus_bytes == bus
    if core == "encoder":
        return Bench(Fed(framer_for(config), ["bad_setting"]))
    return Bench(Tapped(unframer_for(config), FLAGS))


def send(bus, frames, stalls=None):
    """Each frame's packets, and the trace."""
    sender, rng = bench("encoder", bus), np.random.default_rng(0)
    items = [item for frame in frames for item in coded_items(sender.block, *frame, rng)]
    trace = sender.run(items, sum(not params.lossless for params, _ in frames), stalls)
    config = CONFIGS[bus]
    return transfers.files_of(config, words.as_words(trace.payloads, config.word.size)), trace


def receive(bus, data, stalls=None, expected=None, **options):
    """Checks the hardware against the model, and gives the model's frames and the flags."""
    frames, receiver = rebuilt(expected or data), bench("decoder", bus)
    given = words.from_bytes(data, bus, CONFIGS[bus].word.size)
    trace = receiver.run(given, len(frames), stalls, **options)
    found = found_frames(receiver.block, trace)[-len(frames) :]
    assert found == [
        (settings_of(frame.params), dict(zip(frame.rows, frame.concealed(), strict=True)))
        for frame in frames
    ]
    counts = receiver.counts(trace)
    assert counts.get("lost_segment", 0) == sum(len(f.rows) - len(f.segments) for f in frames)
    return frames, counts


def assorted_frames(bus, rng):
    """Every budget modulo a block, with every height modulo a strip, and the largest budget."""
    config = CONFIGS[bus]
    for budget in [*range(1, 50), config.max_budget]:
        height = int(rng.integers(1, 4 * config.strip_height + 2))
        params = frame_params(config, int(rng.integers(1, 17)), height, budget)
        yield params, random_segments(params, rng)


@each_bus
@pytest.mark.parametrize("stalls", [None, 1, 2])
def test_packetizer_gives_the_models_bytes(bus, stalls):
    frames = list(assorted_frames(bus, np.random.default_rng(stalls or 0)))
    found, trace = send(bus, frames, stalls)
    assert found == [as_packets(*frame) for frame in frames]
    assert not len(trace.flags)


def test_packetizer_drops_a_lossless_frame():
    params = frame_params(CONFIGS[4], 5, 2, 6)
    lossless = replace(params, budget=None, fraction_bits=0)
    found, trace = send(4, [(lossless, [bytes(9), bytes(4)]), (params, [bytes(6)] * 2)])
    assert found == [as_packets(params, [bytes(6)] * 2)]
    assert len(trace.flags) == 1


@each_bus
@pytest.mark.parametrize("stalls", [None, 1, 2])
def test_sound_packets_give_the_segments_back(bus, stalls):
    sent = list(assorted_frames(bus, np.random.default_rng(stalls or 0)))
    frames, flags = receive(bus, b"".join(as_packets(*frame) for frame in sent), stalls)
    assert [list(frame.segments.values()) for frame in frames] == [frame[1] for frame in sent]
    assert not flags


@each_bus
@pytest.mark.parametrize("fault", WORD_FAULTS)
@pytest.mark.parametrize("segments", [random_segments, imitating_segments])
def test_fault_in_any_word_is_concealed_as_in_the_model(bus, fault, segments):
    config, rng = CONFIGS[bus], np.random.default_rng(0)
    params = frame_params(config, 9, 3 * config.strip_height + 1, 45)
    frame = as_packets(params, segments(params, rng))
    places = range(len(frame) // bus)
    data = b"".join(with_fault(frame, fault, place, bus, rng) + frame for place in places)
    frames, _ = receive(bus, data, stalls=3)
    assert len(frames) == 2 * len(places)
    assert not any(frame.lost for frame in frames[1::2])


@each_bus
def test_heavy_damage_is_concealed_as_in_the_model(bus):
    rng, parts = np.random.default_rng(bus), []
    for params, segments in assorted_frames(bus, rng):
        for index, segment in 2 * list(enumerate(segments)):
            sound = packets.packet(params, index * params.strip_height, segment)
            parts += [sound] * rng.choice([0, 1, 1, 1, 2])
            parts += [sound[: 4 * rng.integers(len(sound) // 4)]] * (rng.random() < 0.2)
    frames, flags = receive(bus, b"".join(parts), stalls=4)
    assert sum(bool(frame.lost) for frame in frames) > 10
    assert flags["bad_crc"]


@each_bus
@pytest.mark.parametrize("missing", [1, 100])
def test_last_frame_is_finished_when_the_link_falls_silent(bus, missing):
    params = frame_params(CONFIGS[bus], 9, 4 * CONFIGS[bus].strip_height, 60)
    data = as_packets(params, random_segments(params, np.random.default_rng(0)))
    [frame], flags = receive(bus, data[: (len(data) - missing) // bus * bus])
    assert frame.lost[-1].stop == params.height
    assert flags["ended_early"] == 1


@each_bus
def test_receiver_that_is_reset_locks_at_the_next_packet(bus):
    config = CONFIGS[bus]
    params = frame_params(config, 9, 5 * config.strip_height, 60)
    data = as_packets(params, imitating_segments(params, np.random.default_rng(0)))
    for cut in range(16, 80, 16):
        receive(bus, data, expected=data[80:], reset_after=cut // bus)


def test_packets_for_another_core_are_flagged_and_passed_over():
    own, rng = frame_params(CONFIGS[4], 9, 2, 20), np.random.default_rng(0)
    too_wide, too_long = frame_params(CONFIGS[4], 17, 1, 20), frame_params(CONFIGS[4], 9, 1, 5000)
    sent = [too_wide, too_long, frame_params(CONFIGS[16], 9, 1, 20), own]
    frames = [as_packets(params, random_segments(params, rng)) for params in sent]
    assert receive(4, b"".join(frames), expected=frames[-1])[1] == {"unsupported": 3}


@pytest.mark.parametrize(
    ("row", "check", "flag"), [(4, 0, "unsupported"), (9, 0, "unsupported"), (1, 1, "bad_header")]
)
def test_wrong_header_is_refused_though_its_crc_is_right(row, check, flag):
    params = frame_params(CONFIGS[4], 9, 4, 16)
    segments = random_segments(params, np.random.default_rng(0))
    sound = [packets.packet(params, *each) for each in enumerate(segments)]
    body = bytearray(sound[1][:-4])
    body[10], body[15] = row, body[15] ^ 1 ^ row ^ check
    forged = body + zlib.crc32(body).to_bytes(4, "little")
    [frame], flags = receive(4, b"".join([sound[0], forged, *sound[2:]]))
    assert (frame.lost, flags) == ([range(1, 2)], {flag: 1, "lost_segment": 1})


def test_row_within_a_strip_is_refused():
    params = frame_params(CONFIGS[1], 9, 24, 16)
    segments = random_segments(params, np.random.default_rng(0))
    sound = [packets.packet(params, 8 * n, segment) for n, segment in enumerate(segments)]
    body = bytearray(sound[1][:-4])
    body[10], body[15] = 9, body[15] ^ 1
    forged = body + zlib.crc32(body).to_bytes(4, "little")
    _, flags = receive(1, b"".join([sound[0], forged, sound[2], bytes(4)]))
    assert flags == {"unsupported": 1, "lost_segment": 1}


@each_bus
def test_both_move_a_word_a_clock_and_lose_few_between_packets(bus):
    config = CONFIGS[bus]
    params = frame_params(config, 9, 20 * config.strip_height, 1001)
    segments = random_segments(params, np.random.default_rng(0))
    data = words.from_bytes(as_packets(params, segments), bus, config.word.size)
    sent, received = send(bus, [(params, segments)])[1], bench("decoder", bus).run(data, 1)
    for clocks, spare in ((sent.out_clocks, 24), (received.out_clocks, 64)):
        each = (clocks[-1] - clocks[len(clocks) // 2]) / 10
        width = (
            bus
            if clocks is sent.out_clocks
            else bench("decoder", bus).block.o.words.payload.shape().size // 8
        )
        assert each < (1001 + 64) / width + spare
