"""A reader for each run of the exact blocks."""

from amaranth import Module, Value
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from ...decoder.onepass.runs import RunReader
from ...lib.buffers import RegisterQueue
from ...lib.packer import joins
from ...lib.pipeline import Pipeline
from ...lib.signals import delayed
from ...lib.stage import Stage, flow, through
from ...lib.types import Nested
from ...onepass.placement import Placement
from ...onepass.run_sizes import RunSizes
from ..lanes import Lanes
from ..run_sizes import CODE_BITS, exact_runs

MOST_SEGMENTS = 5
"""That are stored and not yet shown."""


class ExactRunReader(Stage):
    """A ``RunReader`` with a queue of its segments' sizes. Bits past a field's length are not zero.

    A segment may come only while it ``has_place``, and must stand still while it ``is_full``. One
    by itself never fills it.
    """

    def __init__(self, run: RunSizes, incoming: data.StructLayout, placement: Placement) -> None:
        # These runs are read a line after those of the wavelet part, so more of them wait.
        run = run._replace(promised_words=run.promised_words * 3 // 2 + 2)
        self._reader = RunReader(run, incoming, placement, is_masked=False)
        i = {"lengths": run.fields.lengths, "starts": 1, "ends": 1}
        ports = {"incoming": In(flow(incoming)), "commits": In(1)}
        super().__init__(
            i, {"fields": run.fields.values}, has_place=Out(1), is_full=Out(1), **ports
        )

    def describe(self, m: Module, pipe: Pipeline) -> None:
        reader, adding_clocks = self._reader, len(joins(len(pipe.lengths)))
        m.submodules.sizes = sizes = RegisterQueue(reader.stored.shape(), MOST_SEGMENTS)
        m.d.comb += [
            reader.incoming.valid.eq(self.incoming.valid),
            reader.incoming.payload.eq(self.incoming.payload),
            reader.commits.eq(self.commits),
            reader.words.eq(sizes.o.payload),
            sizes.i.valid.eq(self.commits),
            sizes.i.payload.eq(reader.stored),
            sizes.o.ready.eq(delayed(m, pipe.valid & pipe.ends, adding_clocks + 1, reset=True)[-1]),
            self.has_place.eq(sizes.i.ready),
            self.is_full.eq(reader.is_full),
        ]
        given = {"lengths": pipe.lengths, "starts": pipe.starts, "ends": pipe.ends}
        pipe.let(fields=list(through(m, pipe, "reader", reader, **given).fields))


def readers_for(
    lanes: Lanes, incoming: data.StructLayout, placement: Placement
) -> dict[str, ExactRunReader]:
    code_bits = [CODE_BITS, CODE_BITS, CODE_BITS * lanes.number]
    runs = exact_runs(lanes, code_bits, incoming["data"].width)
    return {name: ExactRunReader(run, incoming, placement) for name, run in runs.items()}


def read(m: Module, pipe: Pipeline, name: str, reader: Stage, lengths: Nested) -> list[Value]:
    """Adds the reader, and lets a pipeline that has ``marks`` wait for the next fields."""
    edges = {"starts": pipe.marks.starts_row, "ends": pipe.marks.ends_row}
    return list(through(m, pipe, name, reader, lengths=lengths, **edges).fields)
