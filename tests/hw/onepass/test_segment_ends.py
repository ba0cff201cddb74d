"""The writer and the splitter, which turn runs into a segment's bytes and back."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth import Array, Module, Signal
from amaranth.lib import wiring
from support.multistream import exchange

from linespiht.golden.onepass import runs
from linespiht.golden.onepass.runs import RUNS
from linespiht.golden.widths import FRACTION_BITS
from linespiht.hw.config import CoreConfig
from linespiht.hw.decoder.onepass.splitter import Splitter
from linespiht.hw.encoder.onepass.writer import SegmentWriter, summary
from linespiht.hw.lib.signals import delayed
from linespiht.hw.onepass.sizes import Sizes
from linespiht.hw.seams import segment_bus

BUDGET, COUNT = 37, 3
each_stream = pytest.mark.parametrize(
    "options", [{}, {"packets": True}, {"variable_size": True}], ids=["file", "aligned", "varying"]
)


def case(options):
    """The sizes, the geometry, the frame's facts, and some segments with their bytes."""
    config = CoreConfig(channels=3, max_width=40, order="onepass", **options)
    params = replace(config.stream_params, budget=BUDGET, fraction_bits=FRACTION_BITS)
    geometry, rng = params.onepass_geometry(), np.random.default_rng(0)
    segments = [
        runs.Segment(9 + n, 5 * n, tuple(rng.bytes(rng.integers(8)) for _ in RUNS))
        for n in range(COUNT)
    ]
    room = BUDGET - params.length_bytes
    frame = {"is_active": 1, "budget": room, "last_budget": room}
    frame |= {"header_bytes": geometry.header_bytes, "length_bytes": params.length_bytes}
    coded = [runs.pack(geometry, segment) for segment in segments]
    return Sizes(config), geometry, frame, segments, coded


def as_words(data, size):
    return [int.from_bytes(data[n : n + size], "little") for n in range(0, len(data), size)]


class WithRuns(wiring.Elaboratable):
    """A writer whose runs' memories are full already."""

    def __init__(self, writer, segments, latency):
        self._writer, self._segments, self._latency = writer, segments, latency

    def elaborate(self, platform):
        m = Module()
        m.submodules.writer = writer = self._writer
        for place, run in enumerate(RUNS):
            size, address = len(writer.words[run]) // 8, Signal(8)
            stored = [word for each in self._segments for word in as_words(each.runs[place], size)]
            m.d.sync += address.eq(address + writer.pops[run])
            m.d.comb += writer.words[run].eq(
                Array([*stored, 0])[delayed(m, address, self._latency)[-1]]
            )
        return m


@each_stream
def test_writer_packs_each_segment_as_the_model_does(options):
    sizes, _, frame, segments, coded = case(options)
    shape = summary(sizes.ranges.step, sizes.field_bits, dict.fromkeys(RUNS, 6))
    bus, word_bits = segment_bus(sizes.config), {run: sizes.runs[run].word_bits for run in RUNS}
    writer = SegmentWriter(bus, sizes.frame, shape, word_bits, sizes.placement)
    summaries = [
        {"segment_step": each.step, "switch": each.switch, "in_last_segment": n == COUNT - 1}
        | dict(zip(RUNS, map(len, each.runs), strict=True))
        for n, each in enumerate(segments)
    ]
    bursts = coded if bus.is_aligned else [b"".join(coded)]
    expected = [word for burst in bursts for word in [*as_words(burst, bus.word_bytes), None]]
    words, heads = exchange(
        WithRuns(writer, segments, sizes.placement.run_latency),
        [(writer.i, summaries)],
        [(writer.o, len(expected)), (writer.heads, COUNT)],
        steady=[(writer.frame, frame)],
    )
    assert [None if word.last and word.is_empty else word.data for word in words] == expected
    assert [(head.row, head.length) for head in heads] == list(enumerate(map(len, coded)))


@each_stream
def test_splitter_gives_each_run_from_the_start_of_a_word(options):
    sizes, geometry, frame, _, coded = case(options)
    bus = segment_bus(sizes.config)
    splitter, size = (
        Splitter(bus, sizes.geometry, sizes.frame, sizes.placement),
        bus.bytes_per_clock,
    )
    words = []
    for burst in coded if bus.is_aligned else [b"".join(coded)]:
        words += [{"data": word} for word in as_words(burst + bytes(4), size)]
        words[-1]["last"] = 1
    heads = [{"row": n, "length": BUDGET, "ends_frame": n == COUNT - 1} for n in range(COUNT)]
    expected = [
        (run, word)
        for data in coded
        for run, content in zip(RUNS, runs.unpack(geometry, data)[0].runs, strict=True)
        for word in as_words(content, size)
    ]
    own_words = sum(-(-frame[name] // size) for name in ("length_bytes", "header_bytes"))
    (found,) = exchange(
        splitter,
        [(splitter.i, words), (splitter.heads, heads)],
        [(splitter.o, len(expected) + COUNT * own_words)],
        steady=[(splitter.frame, frame), (splitter.may_start_segment, 1)],
    )
    assert [(run, word.data) for word in found for run in RUNS if word[run]] == expected
