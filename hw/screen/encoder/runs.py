"""Keeps the exact blocks' runs until their segment is written."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ....golden.screen.bucket import LAG
from ....golden.screen.runs import RUNS
from ...encoder.onepass.runs import RunBuffer
from ...lib.ram import power_of_two
from ...lib.signals import assign, delayed, register
from ...lib.stage import flow
from ...onepass.placement import Placement
from ...onepass.run_sizes import RunSizes

STATED_RUNS = RUNS[1:]
"""Those whose lengths a segment states."""


class _ExactBuffer(RunBuffer):
    """Is filled as the pixels come, so it holds more rows. One by itself never fills it."""

    def _depth(self) -> int:
        run = self._run
        return power_of_two(max(run.most_words + 1, LAG * run.promised_words) + self._margin)


class _BlocksBuffer(_ExactBuffer):
    """A row with no exact block ``drops`` its run, and any other ``keeps`` it."""

    def __init__(self, run: RunSizes, placement: Placement, lead: int) -> None:
        super().__init__(run, placement, lead)
        self.keeps, self.drops = Signal(), Signal()

    def _write_address(self, m: Module, depth: int) -> Value:
        address, start = Signal(range(depth)), Signal(range(depth))
        m.d.sync += address.eq(Mux(self.drops, start, address + self._packer.o.valid))
        with m.If(self.keeps):
            m.d.sync += start.eq(address)
        return address


class ExactRuns(wiring.Component):
    """Takes what a ``FieldWriter`` gives. A note of each row holds on ``o`` until the next.

    ``words`` and ``pops`` are those of the buffers, and it ``is_full`` ``lead`` clocks ahead.
    """

    def __init__(
        self, fields: data.Layout, runs: dict[str, RunSizes], placement: Placement, lead: int
    ) -> None:
        self._blocks = _BlocksBuffer(runs["blocks"], placement, lead)
        self._buffers = {"blocks": self._blocks} | {
            run: _ExactBuffer(runs[run], placement, lead) for run in STATED_RUNS
        }
        lengths = {run: len(self._buffers[run].length) for run in STATED_RUNS}
        super().__init__(
            {
                "i": In(flow(fields)),
                "o": Out(flow(data.StructLayout({"has_exact": 1, "resumes": 1, **lengths}))),
                "is_full": Out(1),
                "words": Out(data.StructLayout({run: runs[run].word_bits for run in RUNS})),
                "pops": In(data.StructLayout(dict.fromkeys(RUNS, 1))),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        given, note, ends = self.i.payload, self.o.payload, self.i.payload.marks.ends_row
        for run, buffer in self._buffers.items():
            m.submodules[run] = buffer
            fields = {"fields": given[run], "lengths": given[f"{run}_lengths"], "ends": ends}
            m.d.comb += [buffer.i.valid.eq(self.i.valid), *assign(buffer.i.payload, **fields)]
            m.d.comb += [buffer.pops.eq(self.pops[run]), self.words[run].eq(buffer.word)]
        m.d.sync += self.is_full.eq(Cat(each.is_full for each in self._buffers.values()).any())

        has_exact = register(1)
        so_far = given.is_exact | has_exact & ~given.marks.starts_row
        with m.If(self.i.valid):
            m.d.sync += has_exact.eq(so_far)
            with m.If(ends):
                m.d.sync += assign(note, has_exact=so_far, resumes=~given.marks.in_top_row)
        ended = delayed(m, self.i.valid & ends, self._buffers["values"].latency + 1, reset=True)
        is_stored = ended[self._blocks.latency]
        m.d.sync += self._blocks.keeps.eq(is_stored & note.has_exact)
        m.d.sync += self._blocks.drops.eq(is_stored & ~note.has_exact)
        m.d.comb += self.o.valid.eq(ended[-1])
        for run in STATED_RUNS:
            m.d.sync += note[run].eq(self._buffers[run].length)
        return m
