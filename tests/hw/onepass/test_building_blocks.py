"""What the one-pass stages are made of: pointers, pipelines, the schedule, and queues of pairs."""

import zlib

import numpy as np
import pytest
from amaranth import Module
from amaranth.back import rtlil
from amaranth.lib import data
from support.clocked import given, plain, play, put, run, simulate, transfers
from support.onepass_segments import KINDS, PHASES, SPACED, beats_of, frame_of, geometry_of, paced

from linespiht.hw.lib.crc import Crc32
from linespiht.hw.lib.queues import CreditedQueue, PulledQueue
from linespiht.hw.lib.stage import Stage, shuffled_pointer
from linespiht.hw.onepass.beats import is_finest
from linespiht.hw.onepass.pairs import HalvingQueue, Lookahead, PairingQueue, ParentCounts
from linespiht.hw.onepass.schedule import Schedule
from linespiht.hw.spaced.common import SpacedHalvingQueue, SpacedPairingQueue, SpacedSchedule

each_kind = pytest.mark.parametrize("sizes", KINDS.values(), ids=KINDS)


@pytest.mark.parametrize("bits", range(5, 12))
def test_shuffled_pointer_leaves_out_at_most_one_address(bits):
    m, seen = Module(), set()
    address = shuffled_pointer(m, 1 << bits, 1, "address")

    async def bench(ctx):
        for _ in range(1 << bits):
            seen.add(ctx.get(address))
            await ctx.tick()

    simulate(m, bench)
    assert len(seen) >= (1 << bits) - 1


@pytest.mark.parametrize("spacing", [1, 2, 3])
def test_spaced_transfers_keep_their_values_in_fewer_registers(spacing):
    class Late(Stage):
        def describe(self, m, pipe):
            pipe.clock(twice=2 * pipe.value)
            pipe.wait(5)
            pipe.let(total=pipe.twice + pipe.value)

    rng, payloads = np.random.default_rng(spacing), []
    for value in range(1, 40):
        payloads += [{"value": value}] + [None] * (spacing - 1 + rng.integers(2))
    found = run(Late({"value": 8}, {"total": 10}, spacing=spacing), payloads)
    assert [payload["total"] for payload in found] == list(range(3, 120, 3))
    netlist = rtlil.convert(Late({"value": 8}, {"total": 10}, spacing=spacing), ports=[])
    assert netlist.count("$dff") == 6 + 2 * 6 // spacing


@pytest.mark.parametrize(
    ("size", "may_lag"), [*((n, False) for n in (1, 4, 8, 16)), (8, True), (16, True)]
)
def test_crc_equals_zlibs_under_stalls_and_after_a_restart(size, may_lag):
    rng, stage, script, expected = np.random.default_rng(size), Crc32(8 * size, may_lag), [], {}
    for words in (5, 0, 1):
        script.append({"start": 1, "valid": 0})
        message = b""
        while len(message) < words * size:
            word, is_valid = rng.bytes(size), rng.random() < 0.6
            script.append({"start": 0, "valid": is_valid, "data": int.from_bytes(word, "little")})
            message += word * is_valid
        script += [{"start": 0, "valid": 0}] * stage.latency
        expected[len(script) - 1] = zlib.crc32(message)
    (found,) = play(stage, script, "crc")
    assert {clock: found[clock] for clock in expected} == expected


@each_kind
@pytest.mark.parametrize("backwards", [False, True], ids=["in-pairs", "backwards"])
def test_schedule_walks_the_models_bands_and_keeps_its_pauses_and_gates(sizes, backwards):
    beats, geometry, rng = sizes.beats, geometry_of(sizes, 38), np.random.default_rng(0)
    bands, kind = (
        beats.bands[:: -1 if backwards else 1],
        SpacedSchedule if sizes is SPACED else Schedule,
    )
    lag = 0 if backwards else sizes.placement.hop_clocks
    stage = kind(beats, sizes.frame, bands, lambda band, n: 6 - n, is_finest, not backwards, lag)
    expected = beats_of(beats, geometry, backwards, in_pairs=not backwards)
    may_go = (rng.random(12 * len(bands) + 4 * len(expected)) < 0.5).tolist()
    script = [{"frame": frame_of(geometry), "may_go": flag} for flag in may_go]
    valid, payloads, goes = play(stage, script, "o.valid", "o.payload", "goes")
    assert given(valid, payloads)[: len(expected) + 1] == [*expected, expected[0]]
    assert all(np.array(may_go)[np.flatnonzero(goes)]) and any(goes)
    for gap, beat in zip(np.diff(np.flatnonzero(valid)), expected[1:], strict=False):
        positions = 1 + max(x["position"] for x in expected if x["band"] == beat["band"])
        assert gap >= beats.spacing + beat["starts_band"] * (6 - positions)
        assert gap == 1 or beat["phase"] == 0


@each_kind
def test_lookahead_gives_each_beat_beside_the_next_positions(sizes):
    stage = Lookahead(sizes.beats, data.StructLayout({"beat": sizes.beats.layout}))
    payloads = [{"beat": beat} for beat in beats_of(sizes.beats, geometry_of(sizes, 20))]
    script = transfers(stage.i, paced(sizes.beats, payloads) + [None] * 4)
    valid, held, incoming = play(stage, script, "o.valid", "o.payload", "i.payload")
    assert given(valid, held) == payloads
    for n, beside in enumerate(given(valid, incoming)):
        assert payloads[n]["beat"]["is_last"] or beside == payloads[n + sizes.beats.phases]


@pytest.mark.parametrize(("kind", "phases"), [(PairingQueue, 3), (SpacedPairingQueue, 1)])
def test_pairing_queue_joins_neighbours_of_each_phase(kind, phases):
    stage = kind(8, 12, phases)
    script = [
        {"pushes": 1, "value": 10 * x + phase, "is_right": x % 2, "ends_pair": x % 2 or x == 4}
        for x in range(5)
        for phase in range(phases)
    ]
    script += [{"pushes": 0, "ends_pair": 0}, *[{"pops": 1}, {"pops": 0}] * 3 * phases, {}, {}]
    pops, pairs = play(stage, script, "pops", "pair")
    found = given(pops[: -stage.ram_latency], pairs[stage.ram_latency :])
    assert found[: 2 * phases] == [[x + n, x + 10 + n] for x in (0, 20) for n in range(phases)]
    assert [left for left, _ in found[2 * phases :]] == [40 + n for n in range(phases)]


@pytest.mark.parametrize("kind", [HalvingQueue, SpacedHalvingQueue])
def test_halving_queue_gives_the_left_halves_of_all_phases_first_and_skips_unwanted_ones(kind):
    stage = kind(8, 12)
    script = [{"pushes": 1, "pair": [n, 100 + n]} for n in range(6)] + [{"pushes": 0}]
    for is_right, is_lone in ((0, 0), (1, 0), (0, 1), (0, 0), (1, 1)):
        script += [{"pops": 1, "is_right": is_right, "is_lone": is_lone}] * 2 + [{"pops": 0}]
    pops, values = play(stage, script + [{}] * 3, "pops", "value")
    found = given(pops[: -stage.latency], values[stage.latency :])
    assert found == [0, 1, 100, 101, 2, 3, 4, 5, 104, 105]


def test_parent_counts_gives_each_group_what_its_parent_wrote():
    geometry, stage, script, expected = (
        geometry_of(PHASES, 64),
        ParentCounts(PHASES.beats, 12),
        [],
        {},
    )

    def name(band, position, phase):
        return band << 6 | position << 2 | phase

    for beat in beats_of(PHASES.beats, geometry):
        script += [{"writes": 0}] * 2 * beat["starts_band"]
        value = name(beat["band"], beat["position"], beat["phase"])
        if (parent := geometry.bands[beat["band"]].parent) is not None:
            expected[len(script)] = name(parent, beat["position"] // 2, beat["phase"])
        script.append({"writes": 1, "beat": beat, "child": beat, "value": value})
    (found,) = play(stage, script + [{}] * stage.latency, "parent")
    assert {clock: plain(found[clock + stage.latency]) for clock in expected} == expected


@pytest.mark.parametrize("kind", [CreditedQueue, PulledQueue])
def test_credited_queue_keeps_the_order_when_it_is_full_empty_or_stalled(kind):
    stage, rng, found = kind(8, 4), np.random.default_rng(0), []

    async def bench(ctx):
        sent = 0
        for clock in range(400):
            sends = sent < min(100, len(found) + 4) and rng.random() < 0.7
            is_ready = rng.random() < (0.2, 1)[clock // 25 % 2]
            put(ctx, stage, {"i.valid": sends, "i.payload": sent, "o.ready": is_ready})
            if ctx.get(stage.o.valid) and is_ready:
                found.append(ctx.get(stage.o.payload))
            sent += sends
            await ctx.tick()

    simulate(stage, bench)
    assert found == list(range(100))
