"""The blocks for RTP against the model, at every bus width and with no coder."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support.segment_streams import Bench, Fed, Tapped, coded_items, found_frames

from linespiht.golden.framing import lengths, packets, rtp
from linespiht.golden.framing.segments import Segments
from linespiht.golden.widths import FRACTION_BITS
from linespiht.hw.config import RTP_SETTINGS, CoreConfig
from linespiht.hw.ports.framings import framer_for, unframer_for
from linespiht.sim.benches.run import settings_of
from linespiht.sim.engines import words

TIMEOUT, MTU = 2000, 110
_BUILT = {"order": "onepass", "framing": "rtp", "max_width": 16}
CONFIGS = {
    4: CoreConfig(strip_height=2, variable_size=True, **_BUILT),
    8: CoreConfig(channels=3, strip_height=4, pixels_per_clock=4, **_BUILT),
    16: CoreConfig(channels=3, depth=16, pixels_per_clock=4, variable_size=True, **_BUILT),
}
GIVEN = {8: {"ssrc": 0x01020304, "payload_type": 100, "frame_ticks": 3003}}
each_bus = pytest.mark.parametrize(
    "bus", [bus if bus == 4 else pytest.param(bus, marks=pytest.mark.slow) for bus in CONFIGS]
)


@pytest.fixture(autouse=True)
def compiler(require):
    require("c++")


@cache
def bench(core, bus):
    config = replace(CONFIGS[bus], core=core, mtu=MTU, link_timeout=TIMEOUT)
    assert config.bus_bytes == bus
    if core == "encoder":
        return Bench(Fed(framer_for(config), rtp=RTP_SETTINGS.const(GIVEN.get(bus, {}))))
    return Bench(Tapped(unframer_for(config), config.flags))


def frame(bus, rng, budget=130, strips=4):
    """Random segments, the last of which is short if it can be."""
    config = CONFIGS[bus]
    size = {"width": 9, "height": (strips - 1) * config.strip_height + 1, "budget": budget}
    params = replace(config.stream_params, **size, fraction_bits=FRACTION_BITS)
    caps = lengths.longest(params, 0, strips)
    if params.varies:
        parts = [lengths.with_length(params, rng.bytes(rng.integers(cap - 1))) for cap in caps]
    else:
        parts = [rng.bytes(cap) for cap in caps]
    return Segments.packed(params, 0, b"".join(parts), np.array(list(map(len, parts))))


def datagrams(frames, **options):
    sender = rtp.Sender(MTU, **options)
    return [datagram for each in frames for datagram in sender.datagrams(each)]


def receive(bus, given, count, stalls=1, **options):
    receiver, config = bench("decoder", bus), replace(CONFIGS[bus], core="decoder")
    parts = [words.from_bytes(datagram, bus, config.word.size) for datagram in given]
    for part in parts:
        words.flip(part[-1], config.word["last"].offset)
    trace = receiver.run(words.joined(parts, config.word.size), count, stalls, **options)
    return found_frames(receiver.block, trace), receiver.counts(trace)


def shown(segments, lost_rows=()):
    """What the model makes of a frame without those rows. Its grey is a length, and no zeros."""
    params = segments.params
    runs = [segments.part(n, 1) for n, top in enumerate(segments.tops) if top not in lost_rows]
    concealed = dict(zip(segments.tops, packets.Frame(params, runs).concealed(), strict=True))
    for top in lost_rows:
        if params.varies and ((top == segments.tops[-1] and params.runs_on) or top == 0):
            concealed[top] = bytes(
                params.longest_segment(min(params.strip_height, params.height - top))
            )
    return settings_of(params), concealed


def row_of(datagram):
    return int.from_bytes(datagram[14:16], "big")


def assorted_frames(bus, rng):
    return [frame(bus, rng, budget, rng.integers(1, 5)) for budget in [*range(16, 115, 3), 1024]]


@each_bus
@pytest.mark.parametrize("stalls", [None, 1])
def test_payloader_gives_the_models_datagrams_each_with_its_length(bus, stalls):
    rng, sender, word = np.random.default_rng(0), bench("encoder", bus), CONFIGS[bus].word
    frames = assorted_frames(bus, rng)
    given = {name.removeprefix("frame_"): value for name, value in GIVEN.get(bus, {}).items()}
    expected = datagrams(frames, **given)
    items = [
        item for each in frames for item in coded_items(sender.block, each.params, list(each), rng)
    ]
    trace = sender.run(items, len(frames), stalls)
    sent = [word.from_bits(bits) for bits in words.as_numbers(trace.payloads)]
    assert b"".join(each.data.to_bytes(bus, "little") for each in sent) == b"".join(expected)
    assert [(each.length, each.last, each.ends_frame) for each in sent] == [
        (len(datagram), place + bus == len(datagram), datagram[1] >> 7)
        for datagram in expected
        for place in range(0, len(datagram), bus)
    ]


@each_bus
@pytest.mark.parametrize("stalls", [None, 1])
def test_sound_datagrams_give_the_segments_back_across_the_counters_ends(bus, stalls):
    frames = assorted_frames(bus, np.random.default_rng(1)) * 8
    given = datagrams(frames, sequence=65500, ssrc=77, payload_type=127)
    assert receive(bus, given, len(frames), stalls) == (list(map(shown, frames)), {})


def changed(datagram, place, flips):
    return datagram[:place] + bytes([datagram[place] ^ flips]) + datagram[place + 1 :]


# Each takes the datagrams and a place among them. Those in `HARMLESS` only add one.
COSTLY = {
    "lost": lambda sent, n: sent[:n] + sent[n + 1 :],
    "late": lambda sent, n: sent[:n] + sent[n + 1 : n + 4] + [sent[n]] + sent[n + 4 :],
    "a frame late": lambda sent, n: sent[:n] + sent[n + 1 : -3] + [sent[n]] + sent[-3:],
    "cut to its header": lambda sent, n: [*sent[:n], sent[n][:32], *sent[n + 1 :]],
    "wrong length": lambda sent, n: [*sent[:n], changed(sent[n], 26, 8), *sent[n + 1 :]],
}
HARMLESS = {
    "repeated": lambda sent, n: sent[n],
    "repeated later": lambda sent, n: sent[max(0, n - 5)],
    "second sender": lambda sent, n: changed(sent[n + 1], 11, 1),
    "another stream": lambda sent, n: changed(sent[n + 1], 2, 0x40),
    "not RTP": lambda sent, n: changed(sent[n + 1], 0, 0x40),
    "static payload type": lambda sent, n: changed(sent[n + 1], 1, 0x20),
    "another format": lambda sent, n: changed(sent[n + 1], 13, 1),
    "too wide": lambda sent, n: changed(sent[n + 1], 17, 0x20),
    "row past the end": lambda sent, n: changed(sent[n + 1], 15, 0x40),
    "later revision": lambda sent, n: changed(sent[n + 1], 28, 1),
    "odd offset": lambda sent, n: changed(sent[n + 1], 31, 4),
    "a scrap": lambda sent, n: sent[n + 1][:16],
}


@each_bus
@pytest.mark.parametrize("fault", COSTLY)
def test_fault_in_any_datagram_costs_its_own_segment(bus, fault):
    rng = np.random.default_rng(2)
    frames = [frame(bus, rng) for _ in range(4)]
    sent, before = datagrams(frames), len(datagrams(frames[:1]))
    for place in range(before, len(datagrams(frames[:2]))):
        found, flags = receive(bus, COSTLY[fault](sent, place), 4)
        lost = [(), [row_of(sent[place])], (), ()]
        assert found == list(map(shown, frames, lost)), place
        assert flags["lost_segment"] == 1


@each_bus
@pytest.mark.parametrize("fault", HARMLESS)
def test_stray_datagram_after_every_sound_one_costs_nothing(bus, fault):
    rng = np.random.default_rng(3)
    frames = [frame(bus, rng) for _ in range(3)]
    sent = datagrams(frames)
    strays = [HARMLESS[fault](sent, place) for place in range(len(sent) - 1)]
    given = [datagram for pair in zip(sent, strays, strict=False) for datagram in pair]
    found, flags = receive(bus, [*given, sent[-1]], 3)
    assert found == list(map(shown, frames))
    is_flagged = fault not in ("repeated", "repeated later", "another stream")
    assert sum(flags.values()) == len(strays) * is_flagged


def test_segment_that_denies_its_length_or_overruns_it_is_lost():
    rng = np.random.default_rng(4)
    sent = datagrams([sound := frame(4, rng, budget=40)])
    for forged in (changed(sent[1], 32, 1), sent[1] + bytes(16), sent[1][:-4]):
        found, flags = receive(4, [sent[0], forged, *sent[2:]], 1)
        assert (found, flags) == ([shown(sound, [2])], {"bad_header": 1, "lost_segment": 1})


@each_bus
def test_gap_of_a_frame_does_not_join_two_frames(bus):
    rng = np.random.default_rng(5)
    first, second = frame(bus, rng), frame(bus, rng)
    tops, sent, count = first.tops, datagrams([first, second]), len(datagrams([first]))
    given = [each for n, each in enumerate(sent) if (row_of(each) < tops[3]) == (n < count)]
    found, _ = receive(bus, given, 2)
    assert found[0] == shown(first, tops[3:]) and found[1][1][tops[3]] == list(second)[3]


def test_after_silence_it_finishes_its_frame_and_follows_a_new_start():
    rng = np.random.default_rng(6)
    frames = [frame(4, rng, budget=40) for _ in range(3)]
    parts = [datagrams(frames[:1])[:-1], datagrams(frames[1:2]), datagrams(frames[2:], ssrc=9)]
    arrivals = [2 * TIMEOUT * n for n, part in enumerate(parts) for _ in b"".join(part)[::4]]
    given = [datagram for part in parts for datagram in part]
    found, flags = receive(4, given, 3, None, arrivals=np.array(arrivals))
    assert found == [shown(frames[0], [6]), shown(frames[1]), shown(frames[2])]
    assert flags == {"lost_segment": 1, "ended_early": 1}
