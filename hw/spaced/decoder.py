"""The spaced decoder's datapath, and the stages in which it differs."""

from amaranth import Cat, Module, Mux, Value
from amaranth.lib import data, wiring

from ...golden.onepass.geometry import GROUP
from ..decoder.onepass.datapath import Datapath
from ..decoder.onepass.groups import GroupReader
from ..decoder.onepass.raster import Raster
from ..decoder.onepass.rows import InverseRows
from ..decoder.onepass.splitter import Splitter
from ..lib.buffers import RegisterQueue
from ..lib.pipeline import Pipeline
from .common import HeldWords, SpacedHalvingQueue, SpacedSchedule
from .sizes import half_lengths


class SpacedGroupReader(GroupReader):
    """Reads a group's magnitudes in two clocks."""

    def _read_planes(self, m: Module, pipe: Pipeline) -> list[Value]:
        m.submodules.magnitudes = reader = self.magnitudes
        (half,), is_first, starts = reader.o.payload.fields, pipe.valid, pipe.beat.starts_segment
        first, rest = half_lengths(pipe.lengths[0], len(half))
        pipe.clock(rest=rest)
        reader.feed(
            m,
            is_first | pipe.valid,
            lengths=[Mux(is_first, first, pipe.rest)],
            starts=is_first & starts,
            ends=pipe.valid & pipe.beat.ends_segment,
        )
        pipe.wait(reader.latency - 1)
        pipe.clock(first_half=half)
        return [Cat(pipe.first_half, half)[: GROUP * self._ranges.magnitude_bits]]


class SpacedInverseRows(InverseRows):
    _Queue = SpacedHalvingQueue


class SpacedRaster(HeldWords, Raster):
    _FETCH_CLOCKS = 2

    def _hold(self, m: Module, word: data.View, is_there: Value, name: str) -> data.View:
        return word


class SpacedDatapath(Datapath):
    _Schedule, _Counts, _Reader = SpacedSchedule, SpacedHalvingQueue, SpacedGroupReader
    _Rows, _Raster = SpacedInverseRows, SpacedRaster

    def _note_queue(
        self, m: Module, shape: data.StructLayout, splitter: Splitter
    ) -> wiring.Component:
        """Without LUT RAM, each note takes registers. So there are few, and the splitter waits."""
        notes = RegisterQueue(shape, 2)
        with m.If(~notes.i.ready):
            m.d.sync += splitter.may_start_segment.eq(0)
        return notes
