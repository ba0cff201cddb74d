"""The last place where the encoder's input can be made to wait."""

from amaranth import Module, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib.signals import named, register
from ...lib.stage import flow
from ...onepass.beats import BLOCK
from ...onepass.row_plan import LEAST_ROW_CLOCKS, REST_CLOCKS, Chain, RowPlan
from ...onepass.transfers import Transfers


def paced_transfer(transfers: Transfers, actions: data.StructLayout) -> dict[str, ShapeLike]:
    pixels = data.ArrayLayout(transfers.pixel, transfers.pixels)
    return {"pixels": pixels, "ends_row": 1, "actions": actions}


class RowPacer(wiring.Component):
    """Turns a stream of pixels into a flow of rows that the transform can take without a stall.

    It pads each row to whole blocks, rests between the rows of a strip, and makes the idle rows
    that push a frame's end out of the vertical transform. Padding and rest take at most 19 clocks.
    """

    def __init__(
        self,
        transfers: Transfers,
        chain: Chain,
        frame: data.StructLayout,
        marked_pixel: data.StructLayout,
    ) -> None:
        self._transfers, self._chain = transfers, chain
        super().__init__(
            {
                "i": In(stream.Signature(marked_pixel)),
                "o": Out(flow(data.StructLayout(paced_transfer(transfers, chain.actions)))),
                "frame": In(frame),
                "has_room": In(1),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        transfers, rows, out = self._transfers, self._chain.rows, self.o.payload
        m.submodules.plan = plan = RowPlan(self._chain, self.frame.shape())
        is_open, is_closed, is_padding, is_idling = Signal(init=1), Signal(), Signal(), Signal()
        assert transfers.per_block + REST_CLOCKS >= LEAST_ROW_CLOCKS
        resting = Signal(REST_CLOCKS * (rows > 1))
        # In a mosaic, only every second row completes one of the transform's.
        is_upper_row = Signal(init=transfers.geometry.is_mosaic)

        place, last_block = Signal(range(transfers.per_block)), self.frame.last_column
        block, is_last_block = Signal(len(last_block) - exact_log2(BLOCK)), register(1)
        takes = named(m, self.i.valid & self.i.ready)
        idles = named(m, is_idling & self.has_room)
        sends = takes | idles | is_padding
        runs_out = takes & self.i.payload.ends_row
        ends_row = named(m, place.all() & (runs_out | is_padding | idles & is_last_block))
        # `ready` has far to go, so it is a register that follows the next value of `is_open`.
        opens = Signal()
        m.d.comb += opens.eq(is_open)
        m.d.sync += [is_open.eq(opens), is_closed.eq(~(opens & self.has_room))]
        m.d.comb += self.i.ready.eq(~is_closed)
        m.d.sync += is_last_block.eq(block == last_block[exact_log2(BLOCK) :])

        with m.If(sends):
            m.d.sync += place.eq(place + 1)
        with m.If(idles & place.all()):
            m.d.sync += block.eq(block + 1)
        with m.If(~is_idling):
            m.d.sync += block.eq(0)
        with m.If(runs_out):
            m.d.comb += opens.eq(0)
            m.d.sync += is_padding.eq(1)
        if rows > 1:
            m.d.sync += resting.eq(resting >> 1)
            with m.If(resting[0]):
                m.d.comb += opens.eq(plan.takes_row)
                m.d.sync += is_idling.eq(~plan.takes_row)
        with m.If(ends_row):
            m.d.sync += [is_padding.eq(0), is_upper_row.eq(~is_upper_row & is_upper_row.init)]
            m.d.comb += opens.eq(rows == 1)
            if rows > 1:
                m.d.sync += [is_idling.eq(0), resting[-1].eq(1)]

        pixels = register(out.pixels.shape())
        m.d.sync += [
            self.o.valid.eq(sends),
            pixels.eq(self.i.payload.pixel),
            out.ends_row.eq(ends_row),
            plan.advances.eq(ends_row & ~is_upper_row),
        ]
        m.d.comb += [plan.frame.eq(self.frame), out.pixels.eq(pixels), out.actions.eq(plan.actions)]
        return m
