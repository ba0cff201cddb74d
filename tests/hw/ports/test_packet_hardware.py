"""The packetizer and the depacketizer against the model, at every bus width and with no core."""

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

from linespiht.golden.framing import container, packets
from linespiht.hw.config import CoreConfig
from linespiht.hw.ports.packets.depacketizer import FLAGS, Depacketizer
from linespiht.hw.ports.packets.packetizer import Packetizer
from linespiht.sim.engines import cxxrtl, words
from linespiht.sim.engines.bench import Harness, Stimulus
from linespiht.sim.stimulus import transfers

TIMEOUT = 1000
CONFIGS = {
    1: CoreConfig("decoder", "small", 16, strip_height=8),
    4: CoreConfig("decoder", "fast", 16),
    8: CoreConfig("decoder", "fast", 16, 3, 8, 4, pixels_per_clock=4, order="onepass"),
    16: CoreConfig("decoder", "fast", 16, 3, 16, pixels_per_clock=4, order="onepass"),
}
each_bus = pytest.mark.parametrize(
    "bus", [bus if bus == 4 else pytest.param(bus, marks=pytest.mark.slow) for bus in CONFIGS]
)


@pytest.fixture(autouse=True)
def compiler(require):
    require("c++")


@cache
def program(block, bus):
    config = CONFIGS[bus]
    assert config.bus_bytes == bus
    if block is Packetizer:
        return cxxrtl.build(Harness(Packetizer(config), ["bad_setting"]))
    return cxxrtl.build(Harness(Depacketizer(config, TIMEOUT), FLAGS))


def run(block, bus, inputs, count, stalls=None, **options):
    """The ``count`` files or frames that come out, and the trace."""
    config = CONFIGS[bus]
    if block is Packetizer:
        given = words.joined([transfers.file_words(config, f) for f in inputs], config.word.size)
    else:
        given = words.from_bytes(inputs, bus, config.word.size)
    last = 1 << config.word["last"].offset
    stimulus = Stimulus(
        given, np.zeros(len(given)), stalls, count, last, 1 << 22, 20 * TIMEOUT, **options
    )
    trace = cxxrtl.simulate(program(block, bus), stimulus)
    trace.check(stimulus)
    return transfers.files_of(config, words.as_words(trace.payloads, config.word.size)), trace


def receive(bus, data, stalls=None, **options):
    """Checks the hardware against the model, and gives the model's frames and the flags."""
    frames = rebuilt(data)
    files, trace = run(Depacketizer, bus, data, len(frames), stalls, **options)
    assert files == [frame.file() for frame in frames]
    counts = {flag: (trace.flags[:, 1] >> bit & 1).sum() for bit, flag in enumerate(FLAGS)}
    assert counts["lost_segment"] == sum(len(f.rows) - len(f.segments) for f in frames)
    return frames, {flag: count for flag, count in counts.items() if count}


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
    files = [container.stream(params, b"".join(segments)) for params, segments in frames]
    found, trace = run(Packetizer, bus, files, len(files), stalls)
    assert found == [as_packets(*frame) for frame in frames]
    assert not len(trace.flags)


def test_packetizer_drops_a_lossless_file():
    params = frame_params(CONFIGS[4], 5, 2, 6)
    lossless, fixed = (container.stream(p, bytes(12)) for p in (CONFIGS[4].params, params))
    found, trace = run(Packetizer, 4, [lossless, fixed], 1)
    assert found == [as_packets(params, [bytes(12)])]
    assert len(trace.flags) == 1


@each_bus
@pytest.mark.parametrize("stalls", [None, 1, 2])
def test_sound_packets_give_the_files_back(bus, stalls):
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
        files, _ = run(Depacketizer, bus, data, 1, reset_after=cut // bus)
        assert files == [rebuilt(data[80:])[0].file()]


def test_packets_for_another_core_are_flagged_and_passed_over():
    own, rng = frame_params(CONFIGS[4], 9, 2, 20), np.random.default_rng(0)
    too_wide, too_long = frame_params(CONFIGS[4], 17, 1, 20), frame_params(CONFIGS[4], 9, 1, 5000)
    sent = [too_wide, too_long, frame_params(CONFIGS[16], 9, 1, 20), own]
    frames = [as_packets(params, random_segments(params, rng)) for params in sent]
    files, trace = run(Depacketizer, 4, b"".join(frames), 1)
    assert files == [rebuilt(frames[-1])[0].file()]
    assert trace.flags[:, 1].tolist() == 3 * [1 << FLAGS.index("unsupported")]


@each_bus
def test_both_move_a_word_a_clock_and_lose_few_between_packets(bus):
    config = CONFIGS[bus]
    params = frame_params(config, 9, 20 * config.strip_height, 1001)
    segments = random_segments(params, np.random.default_rng(0))
    file, data = container.stream(params, b"".join(segments)), as_packets(params, segments)
    for block, given, spare in ((Packetizer, [file], 24), (Depacketizer, data, 64)):
        clocks = run(block, bus, given, 1)[1].out_clocks
        each = (clocks[-1] - clocks[len(clocks) // 2]) / 10
        assert each < (1001 + 64) / bus + spare
