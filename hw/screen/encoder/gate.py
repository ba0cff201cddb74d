"""The last place where the screen encoder's input can be made to wait."""

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib.logic import counted
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from ...lib.signals import assign, named, register
from ...lib.stage import Tally, flow, pointer, through
from ..lanes import REST_CLOCKS, Lanes, Marker
from .terms import ZONE

NARROW_ROW = 64
"""A row of no more transfers is followed by as many idle clocks, and not by the usual rest.

So whatever a row leaves for the next, such as its pixels above, has a fixed time to get there.
"""
_DEPTH = 128


def gated_transfer(lanes: Lanes) -> dict[str, object]:
    """``zone`` is that of the row above. ``ends_frame`` is high for the whole of the last row."""
    return {"colours": lanes.colours, "marks": lanes.marks, "zone": ZONE, "ends_frame": 1}


class RowGate(wiring.Component):
    """Turns a stream of pixels into a flow of rows, with a rest after each.

    A row waits for its permit, and a transfer until the far end ``has_room``. A queue takes the
    pixels that come before the frame's terms are known, and it ``is_active``.
    """

    latency = 3

    def __init__(self, lanes: Lanes, slice_rows: int, frame: data.StructLayout) -> None:
        self._lanes, self._slice_rows = lanes, slice_rows
        super().__init__(
            {
                "i": In(stream.Signature(lanes.colours)),
                "o": Out(flow(data.StructLayout(gated_transfer(lanes)))),
                "frame": In(frame),
                "permits": In(stream.Signature(ZONE)),
                **dict.fromkeys(("is_active", "has_room"), In(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.ram = ram = Ram(self._lanes.colours, _DEPTH, latency=2)
        m.submodules.waiting = waiting = Tally(_DEPTH - 1)
        is_open, takes = Signal(), named(m, self.i.valid & self.i.ready)
        starts = named(m, is_open & self.has_room & waiting.any)
        m.d.sync += [waiting.add.eq(takes), self.i.ready.eq(~waiting.count[-2:].all())]
        m.d.comb += [
            ram.write.en.eq(self.i.ready),
            ram.write.addr.eq(pointer(m, _DEPTH, takes, "write_address")),
            ram.write.data.eq(self.i.payload),
            ram.read.addr.eq(pointer(m, _DEPTH, starts, "read_address")),
            waiting.take.eq(starts),
        ]

        ends_row = self._pace(m, is_open, starts, waiting.any)
        m.submodules.pipe = pipe = Pipeline(starts)
        has_ended, zone = Signal(), register(ZONE)
        m.d.sync += has_ended.eq(starts & ends_row)
        starts_frame, in_top_row, ends_frame = self._count_rows(m, has_ended)
        with m.If(~is_open):
            m.d.sync += zone.eq(Mux(starts_frame, 0, self.permits.payload))
        pipe.clock(ends_row=ends_row, in_top_row=in_top_row, zone=zone, ends_frame=ends_frame)
        marker, row = (
            Marker(self._lanes),
            {"ends_row": pipe.ends_row, "in_top_row": pipe.in_top_row},
        )
        m.d.comb += marker.last_lane.eq(self.frame.last_column)
        pipe.let(marks=through(m, pipe, "marker", marker, **row).marks)
        assert pipe.latency == ram.latency == self.latency - 1
        pipe.clock(colours=ram.read.data)
        fields = {name: getattr(pipe, name) for name in gated_transfer(self._lanes)}
        m.d.comb += [self.o.valid.eq(pipe.valid), *assign(self.o.payload, **fields)]
        return m

    def _pace(self, m: Module, is_open: Signal, starts: Value, has_pixel: Value) -> Value:
        """Opens for each row, and gives whether the next transfer is its last."""
        last = self.frame.last_column[exact_log2(self._lanes.number) :]
        # Both count down to -1, so that a sign marks the end.
        left, resting = register(signed(len(last) + 1)), Signal(range(-1, NARROW_ROW), init=-1)
        is_wide = register(1)
        opens = named(m, ~is_open & resting[-1] & self.permits.valid & self.is_active & has_pixel)
        m.d.sync += [
            is_wide.eq(last[exact_log2(NARROW_ROW) :].any()),
            is_open.eq(opens | is_open & ~(starts & left[-1])),
            self.permits.ready.eq(opens),
        ]
        with m.If(starts | ~is_open):
            m.d.sync += left.eq(Mux(is_open, left - 1, last - 1))
        with m.If(is_open):
            m.d.sync += resting.eq(Mux(is_wide, REST_CLOCKS, NARROW_ROW) - 2)
        with m.Elif(~resting[-1]):
            m.d.sync += resting.eq(counted(resting.as_unsigned(), down=1))
        return left[-1]

    def _count_rows(self, m: Module, advances: Value) -> tuple[Value, Value, Value]:
        """Whether the row is its frame's first, its slice's first, and its frame's last."""
        row, in_slice = Signal.like(self.frame.last_row), Signal(range(self._slice_rows))
        starts_frame, starts_slice = Signal(init=1), Signal(init=1)
        ends_frame, ends_slice = register(1), register(1)
        m.d.sync += ends_frame.eq(row == self.frame.last_row)
        m.d.sync += ends_slice.eq(ends_frame | (in_slice == self._slice_rows - 1))
        with m.If(advances):
            m.d.sync += [row.eq(Mux(ends_frame, 0, row + 1)), starts_frame.eq(ends_frame)]
            m.d.sync += [in_slice.eq(Mux(ends_slice, 0, in_slice + 1)), starts_slice.eq(ends_slice)]
        return starts_frame, starts_slice, ends_frame
