"""Reads every group's count from the drops and the escapes."""

from amaranth import Module, Mux
from amaranth.lib import data
from amaranth.lib.wiring import In

from ....golden.onepass.geometry import SegmentGeometry
from ....golden.onepass.quantizer import ESCAPE
from ...lib.pipeline import Pipeline
from ...lib.stage import Stage, as_lists, fill, through
from ...onepass.pairs import ParentCounts
from ...onepass.planes import drop_bits, escape_bits
from ...onepass.sizes import Sizes
from .runs import RunReader


class CountParser(Stage):
    """Takes slots by pairs of positions, and gives the counts of the left and the right one.

    A count depends on its parent's, through both readers. That is the decoder's only loop, and it
    is long. But with two siblings a clock, the parser has half of its time to spare for pauses.
    """

    def __init__(self, sizes: Sizes) -> None:
        self._sizes = sizes
        self.drops, self.escapes = RunReader(sizes, "drops"), RunReader(sizes, "escapes")
        counts = data.ArrayLayout(sizes.each_lane(sizes.count_bits), 2)
        super().__init__(
            {"slot": sizes.slot},
            {"slot": sizes.slot, "counts": counts},
            sizes.deep,
            sizes.spacing,
            root_bits=In(range(sizes.count_bits + 1)),
        )

    def describe(self, m: Module, pipe: Pipeline) -> None:
        sizes, lanes = self._sizes, range(self._sizes.lanes)
        m.submodules.parents = parents = ParentCounts(
            sizes, self.o.payload.counts.shape(), in_pairs=True
        )
        m.d.comb += parents.child.eq(pipe.slot)
        pipe.clock(
            is_root=sizes.of_band(pipe.slot, lambda band: band.parent is None),
            is_coded=sizes.of_lanes(pipe.slot, SegmentGeometry.is_coded),
        )
        pipe.wait(parents.latency - 1)
        # From here on, each list has a left and a right sibling for every lane.
        left, right = as_lists(parents.parent)
        exists = [is_coded & side for is_coded in pipe.is_coded for side in (1, pipe.slot.tail[-1])]
        above = [Mux(pipe.slot.position[0], right[n], left[n]) for n in lanes for _ in range(2)]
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
                Mux(e, 0, count - drop)[: sizes.count_bits]
                for e, count, drop in zip(escapes, pipe.above, drops, strict=True)
            ],
        )
        escaped = self._read(m, pipe, "escapes", self.escapes)
        counts = [a | b for a, b in zip(pipe.dropped, escaped, strict=True)]
        pipe.clock_if_deep(counts=[counts[::2], counts[1::2]])
        m.d.comb += [parents.writes.eq(pipe.valid), parents.slot.eq(pipe.slot)]
        m.d.comb += fill(parents.value, pipe.counts)

    def _read(self, m: Module, pipe: Pipeline, name: str, reader: RunReader) -> list:
        marks = {"starts": pipe.slot.starts_segment, "ends": pipe.slot.ends_segment}
        return as_lists(through(m, pipe, name, reader, lengths=pipe.lengths, **marks).fields)
