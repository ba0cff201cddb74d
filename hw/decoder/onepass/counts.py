"""Reads every group's count from the drops and the escapes."""

from amaranth import Module, Mux, Value
from amaranth.lib import data
from amaranth.lib.wiring import In

from ....golden.onepass.geometry import SegmentGeometry
from ....golden.onepass.quantizer import ESCAPE
from ...lib.pipeline import Pipeline
from ...lib.stage import Stage, as_lists, fill, through
from ...onepass.beats import Beats
from ...onepass.pairs import ParentCounts
from ...onepass.planes import drop_bits, escape_bits
from .runs import RunReader


class CountParser(Stage):
    """Takes beats by pairs of positions, and gives the counts of the left and the right one.

    A count depends on its parent's, through both readers. That is the decoder's only loop, and it
    is long. But with two siblings a clock, the parser has half of its time to spare for pauses.
    """

    def __init__(
        self, beats: Beats, count_bits: int, drops: RunReader, escapes: RunReader, deep: bool
    ) -> None:
        self._beats, self._count_bits, self.drops, self.escapes = beats, count_bits, drops, escapes
        counts = data.ArrayLayout(beats.each_lane(count_bits), 2)
        super().__init__(
            {"beat": beats.layout},
            {"beat": beats.layout, "counts": counts},
            deep,
            beats.spacing,
            root_bits=In(range(count_bits + 1)),
        )

    def describe(self, m: Module, pipe: Pipeline) -> None:
        beats, lanes = self._beats, range(self._beats.lanes)
        m.submodules.parents = parents = ParentCounts(
            beats, self.o.payload.counts.shape(), in_pairs=True
        )
        m.d.comb += parents.child.eq(pipe.beat)
        pipe.clock(
            is_root=beats.of_band(pipe.beat, lambda band: band.parent is None),
            is_coded=beats.of_lanes(pipe.beat, SegmentGeometry.is_coded),
        )
        pipe.wait(parents.latency - 1)
        # From here on, each list has a left and a right sibling for every lane.
        left, right = as_lists(parents.parent)
        exists = [is_coded & side for is_coded in pipe.is_coded for side in (1, pipe.beat.tail[-1])]
        above = [Mux(pipe.beat.position[0], right[n], left[n]) for n in lanes for _ in range(2)]
        pipe.clock_if_deep(
            above=[
                Mux(e & ~pipe.is_root, count, 0) for e, count in zip(exists, above, strict=True)
            ],
            root_bits=[Mux(e & pipe.is_root, self.root_bits, 0) for e in exists],
        )
        pipe.clock_if_deep(
            lengths=list(map(drop_bits, pipe.above)),
            widths=[
                escape_bits(n) | bits for n, bits in zip(pipe.above, pipe.root_bits, strict=True)
            ],
        )
        drops = self._read(m, pipe, "drops", self.drops)
        escapes = [pipe.is_root | (drop == ESCAPE) for drop in drops]
        pipe.clock_if_deep(
            lengths=[Mux(e, width, 0) for e, width in zip(escapes, pipe.widths, strict=True)],
            dropped=[
                Mux(e, 0, count - drop)[: self._count_bits]
                for e, count, drop in zip(escapes, pipe.above, drops, strict=True)
            ],
        )
        escaped = self._read(m, pipe, "escapes", self.escapes)
        counts = [a | b for a, b in zip(pipe.dropped, escaped, strict=True)]
        pipe.clock_if_deep(counts=[counts[::2], counts[1::2]])
        m.d.comb += [parents.writes.eq(pipe.valid), parents.beat.eq(pipe.beat)]
        m.d.comb += fill(parents.value, pipe.counts)

    def _read(self, m: Module, pipe: Pipeline, name: str, reader: RunReader) -> list[Value]:
        marks = {"starts": pipe.beat.starts_segment, "ends": pipe.beat.ends_segment}
        return as_lists(through(m, pipe, name, reader, lengths=pipe.lengths, **marks).fields)
