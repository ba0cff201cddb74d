"""Deals the refinement bits out to their coefficients."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In

from ...lib.buffers import stream_ports
from ...lib.logic import ones_below
from ...lib.signals import assign, copy, count_ones, deposit, named, register
from .shapes import BYTE_BITS, REFINEMENT, Shapes


class Refiner(wiring.Component):
    """Joins each sorting result with its refinement bits. Takes a clock for a result or a byte.

    A refinement pass has the order of its sorting pass, so the results, kept in a queue, say
    whose bits these are. This stage works on one plane while the parser reads the next.
    """

    def __init__(self, shapes: Shapes) -> None:
        self._shapes = shapes
        refinements = In(stream.Signature(REFINEMENT))
        super().__init__(
            stream_ports(shapes.sorting_result, shapes.update, refinements=refinements)
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        nodes, refinement = self._shapes.nodes, self.refinements.payload
        result, has_result = register(self._shapes.sorting_result), Signal()
        # The nodes that still wait for a bit, and how many they are.
        waiting, wanted = register(nodes), register(range(nodes + 1))
        served, values = register(nodes), register(nodes)
        bits, exists, ran_out = register(BYTE_BITS), Signal(BYTE_BITS), Signal()

        reached = named(m, deposit(exists[:nodes], waiting))
        dealt = named(m, values | deposit(bits[:nodes], waiting) & reached)
        is_complete = named(m, ran_out | (reached == waiting) & ~result.ends_segment)
        has_room = self.o.ready | ~self.o.valid
        m.d.comb += [
            self.i.ready.eq(~has_result | is_complete & has_room),
            self.refinements.ready.eq(has_result & ~is_complete),
        ]

        update = register(self._shapes.update)
        m.d.comb += self.o.payload.eq(update)
        with m.If(has_room):
            m.d.sync += [
                self.o.valid.eq(has_result & is_complete),
                *copy(update, result, "address", "channel", "bit", "found"),
                *copy(update, result, "ends_plane", "ends_segment"),
                *assign(update, refined=served | reached, values=dealt),
            ]
            with m.If(has_result & is_complete):
                m.d.sync += [bits.eq(bits >> wanted), exists.eq(exists >> wanted)]
                with m.If(result.ends_segment):
                    m.d.sync += ran_out.eq(0)

        with m.If(self.i.ready):
            following = self.i.payload
            to_refine = following.marked & ~following.found
            m.d.sync += [
                has_result.eq(self.i.valid),
                result.eq(following),
                waiting.eq(to_refine),
                wanted.eq(count_ones(to_refine)),
                served.eq(0),
                values.eq(following.marked & following.found),
            ]
        with m.If(self.refinements.ready):
            m.d.sync += [
                waiting.eq(waiting & ~reached),
                wanted.eq(count_ones(waiting & ~reached)),
                served.eq(served | reached),
                values.eq(dealt),
                bits.eq(refinement.bits),
                exists.eq(Mux(self.refinements.valid, ones_below(refinement.count, BYTE_BITS), 0)),
                ran_out.eq(self.refinements.valid & refinement.last),
            ]
        return m
