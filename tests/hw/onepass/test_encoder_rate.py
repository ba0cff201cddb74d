"""The encoder's stages from the coefficients to each group's step, against the model."""

from dataclasses import replace

import pytest
from amaranth import Fragment
from amaranth.lib import data
from support.clocked import given, plain, play, run, transfers
from support.onepass_segments import (
    KINDS,
    LANES,
    PHASES,
    SPACED,
    Segment,
    facts,
    frame_of,
    paced,
    padded,
)

from linespiht.golden.onepass import quantizer, rate
from linespiht.hw.encoder.onepass.buffer import GroupBuffer
from linespiht.hw.encoder.onepass.counters import ParallelCounters
from linespiht.hw.encoder.onepass.peaks import PeakFinder, group_profile
from linespiht.hw.encoder.onepass.rate import StepSearch
from linespiht.hw.encoder.onepass.switch import SwitchFinder
from linespiht.hw.spaced.coding import SpacedGroupBuffer, SpacedPeakFinder, SpacedSwitchFinder
from linespiht.hw.spaced.counters import RingCounters

each_kind = pytest.mark.parametrize("sizes", KINDS.values(), ids=KINDS)


def peak_finder(sizes):
    return SpacedPeakFinder if sizes is SPACED else PeakFinder


def growths(segment):
    """By how much the groups' bits at each step pass those at two steps coarser."""
    geometry, top = segment.geometry, segment.geometry.top_step
    bits = [
        rate.size(geometry, segment.groups, step) - rate.size(geometry, [], step)
        for step in range(top + 3)
    ]
    return [bits[step] - bits[step + 2] for step in range(top + 1)]


@each_kind
def test_peak_finder_gives_the_models_peaks_and_profiles(sizes):
    stage = peak_finder(sizes)(sizes.beats, sizes.ranges, sizes.placement.deep)
    beats = Segment(sizes, height=2 if sizes is PHASES else 1).beats(backwards=True)
    beats += Segment(sizes, seed=1).beats(backwards=True)
    payloads = [
        {"beat": beat, "values": [padded(group.values, filler=77) for group in groups]}
        for beat, groups in beats
    ]
    found = run(stage, paced(sizes.beats, payloads, pause=8))
    for name in ("groups", "profiles"):
        layout = stage.o.payload[name][0].shape()
        expected = [[facts(group, layout) for group in groups] for _, groups in beats]
        assert [payload[name] for payload in found] == expected


@each_kind
def test_counters_add_up_the_models_growths_and_start_again(sizes):
    kind = RingCounters if sizes is SPACED else ParallelCounters
    stage, top = kind(sizes.beats, sizes.ranges, sizes.placement.deep), sizes.ranges.top_step
    layout = group_profile(top, sizes.beats.most_children)
    segments, payloads = [Segment(sizes, seed=n) for n in range(8 if sizes is SPACED else 2)], []
    for segment in segments:
        places, lanes = zip(*segment.beats(backwards=True), strict=True)
        profiles = [
            {"profiles": [facts(g, layout) for g in groups], "ends_segment": beat["ends_segment"]}
            for beat, groups in zip(places, lanes, strict=True)
        ]
        payloads += [None] * stage.rest + paced(sizes.beats, profiles, places=places)
    script = transfers(stage.i, payloads + [None] * (stage.latency + stage.rest + 6))
    is_done, words = play(stage, script, "o.valid", "growths")
    ends = [clock for clock, flag in enumerate(is_done) if flag]
    if sizes is SPACED:
        found = [[words[end + 1 + top - step][0] for step in range(top + 1)] for end in ends]
    else:
        found = [[*plain(words[end + 2]), 0] for end in ends]
    assert found == list(map(growths, segments))


def test_search_finds_the_models_step_and_spare_bits_for_every_kind_of_budget():
    """Around the least budget, around that of some steps, and past that of the finest."""
    sizes, segment = LANES, Segment(LANES)
    counters = ParallelCounters(sizes.beats, sizes.ranges, deep=True)
    Fragment.get(counters, None)  # Only their `read` is used.
    stage = StepSearch(sizes.geometry, sizes.frame, counters, deep=True)
    least, top = rate.least_budget(segment.geometry), sizes.ranges.top_step
    script, expected = [{"growths": growths(segment)[:top]}], []
    for budget in (least - 1, least, least + 1, 20, 21, 40, 41, 42, 90, 500):
        geometry = replace(segment.geometry.params, budget=budget).onepass_geometry()
        frame = frame_of(geometry) | {"budget": budget, "header_bytes": geometry.header_bytes}
        script += [{"frame": frame}, {}, {}, {"i.valid": 1}, {"i.valid": 0}, *[{}] * (top + 10)]
        step, _ = rate.choose(geometry, segment.groups, budget)
        spare = rate.capacity(geometry, budget) - rate.size(geometry, segment.groups, step)
        is_blank = budget < least
        spare = -1 if is_blank or step == 0 else spare
        expected.append({"segment_step": step, "spare": spare, "is_blank": is_blank})
    assert given(*play(stage, script, "o.valid", "o.payload")) == expected
    assert expected[-1]["segment_step"] == 0


@pytest.mark.parametrize("sizes", [PHASES, SPACED], ids=["phases", "spaced"])
def test_group_buffer_turns_segments_round_in_both_orders_of_its_banks(sizes):
    stage = (SpacedGroupBuffer if sizes is SPACED else GroupBuffer)(sizes.beats, 12)
    segment, script, expected = Segment(sizes, width=10), [], []

    def name(beat, number):
        return number << 10 | beat["band"] << 5 | beat["position"] << 2 | beat["phase"]

    for number in range(3):
        written = [{"beat": b, "groups": [name(b, number)]} for b, _ in segment.beats(True)]
        asked = [beat for beat, _ in segment.beats()]
        script += transfers(stage.i, paced(sizes.beats, written) + [None] * 4)
        requests = paced(sizes.beats, asked, places=asked) + [None] * stage.latency
        script += transfers(stage.requests, requests, name="requests")
        expected += [[name(beat, number)] for beat in asked]
    is_asked, groups = play(stage, script, "requests.valid", "groups")
    assert given(is_asked[: -stage.latency], groups[stage.latency :]) == expected


def priced(segment, step, lacking):
    """The segment at ``step``, and spare bits that are ``lacking`` so many to pay for all of it."""
    prices = [rate._bits(g, step - 1, step) - rate._bits(g, step, step) for g in segment.groups]
    last = max(group.position for group, price in zip(segment.groups, prices, strict=True) if price)
    positions = sum(map(segment.geometry.positions, segment.geometry.bands))
    segment.step, segment.switch = step, last if lacking else positions
    return segment, sum(prices) - lacking


@each_kind
def test_switch_finder_spends_the_spare_bits_as_the_model_does(sizes):
    group = data.StructLayout(peak_finder(sizes).stored_fields(sizes.beats, sizes.ranges))
    kind = SpacedSwitchFinder if sizes is SPACED else SwitchFinder
    stage = kind(sizes.beats, sizes.ranges, group, 12, sizes.field_bits, sizes.placement.deep)
    cases = [(segment := Segment(sizes), segment.spare_bits(segment.step))]
    assert segment.step and segment.switch
    for step in (5, 8, 13):
        cases += [priced(Segment(sizes, seed=step), step, lacking) for lacking in (0, 1)]
    script, expected = [], []
    for segment, spare in cases:
        payloads = [
            {
                "beat": beat,
                "groups": [facts(g, group) for g in groups],
                "segment_step": segment.step,
            }
            for beat, groups in segment.beats()
        ]
        script.append({"spare": spare})
        clocks = paced(sizes.beats, payloads) + [None] * stage.latency
        script += transfers(stage.i, clocks, stays=sizes is SPACED)
        expected += [(segment, group) for _, groups in segment.beats() for group in groups]
    valid, payloads, switches = play(stage, script, "o.valid", "o.payload", "switch")
    found = given(valid, payloads)
    lanes = [lane for x in found for lane in zip(x["counts"], x["band_steps"], strict=True)]
    for (count, band_step), (segment, group) in zip(lanes, expected, strict=True):
        assert count == quantizer.count(group.peak, segment.step_of(group))
        assert not len(group.values) or band_step == segment.step_of(group) - group.gain
    ends = [x["beat"]["ends_segment"] for x in found]
    assert given(ends, given(valid, switches)) == [segment.switch for segment, _ in cases]
