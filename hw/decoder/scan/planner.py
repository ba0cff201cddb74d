"""Turns visits into steps for the parser, with all that can be known before a bit is seen."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib.logic import lookup
from ...lib.signals import assign, count_ones, named, register
from .shapes import BYTE_BITS, Shapes

COMMAND = data.StructLayout({"length": range(BYTE_BITS + 1), "skips": 1, "ends_segment": 1})
"""Reads ``length`` bits, and then drops the rest of the reader's burst if it ``skips``."""


def step_layout(shapes: Shapes) -> data.StructLayout:
    """One read of the window: a group's code, or ``length`` bits whatever they are.

    A code has ``length`` flags with all its S and D flags and no L flag. It may turn out one flag
    ``shorter`` or ``longer``, or end ``without_d`` at its L flag. The masks are of window bits.
    """
    lengths = ("shorter", "longer", "without_d")
    kinds = ("is_visit", "is_refinement", "is_command")
    flags = ("s_holds_one", "asks_l", "l_holds_one", "skips", "ends_plane", "ends_segment")
    return data.StructLayout(
        {
            "visit": shapes.visit,
            "length": range(shapes.window + 1),
            "s_count": range(shapes.nodes + 1),
            "s_field": shapes.nodes,
            "d_but_last": shapes.nodes - 1,
        }
        | dict.fromkeys(lengths, range(shapes.longest_code + 1))
        | dict.fromkeys(kinds + flags, 1)
    )


class Planner(wiring.Component):
    """One step a clock, with a latency of one.

    A visit is one step, or two if it starts with a root flag. ``next_bit`` is the first bit of
    the window on which ``o`` is carried out. The refinement pass has a bit for each node that the
    plane's visits marked, so it is read a byte a clock without knowing whose bits they are. A
    command is taken when there is nothing else to do.
    """

    def __init__(self, shapes: Shapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "i": In(stream.Signature(shapes.visit)),
                "commands": In(stream.Signature(COMMAND)),
                "next_bit": In(1),
                "o": Out(stream.Signature(step_layout(shapes))),
                "is_idle": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shapes, visit, command = self._shapes, self.i.payload, self.commands.payload
        step = register(step_layout(shapes))
        most = shapes.channels * shapes.nodes * shapes.words
        owed, owes_bytes, root_flag_sent = Signal(range(most + BYTE_BITS)), Signal(), Signal()
        split = exact_log2(BYTE_BITS)
        odd_bits, whole_bytes = owed[:split], owed[split:]

        has_room = self.o.ready | ~self.o.valid
        has_visit = self.i.valid & ~owes_bytes
        is_root_flag = named(m, has_visit & visit.asks_root & ~root_flag_sent)
        ends_plane = named(m, has_visit & visit.ends_plane)
        is_visit = named(m, has_visit & ~visit.ends_plane & ~is_root_flag)
        m.d.comb += [
            self.is_idle.eq(~self.i.valid & ~owes_bytes),
            self.i.ready.eq(has_room & ~owes_bytes & (root_flag_sent | ~visit.asks_root)),
            self.commands.ready.eq(has_room & self.is_idle),
            self.o.payload.eq(step),
        ]
        is_command = self.is_idle
        plain_length = Mux(
            owes_bytes,
            BYTE_BITS,
            Mux(self.i.valid, Mux(visit.ends_plane, odd_bits, is_root_flag), command.length),
        )
        with m.If(has_room):
            m.d.sync += [
                self.o.valid.eq(~self.is_idle | self.commands.valid),
                root_flag_sent.eq(is_root_flag),
                *self._plan(step, visit),
                *assign(
                    step,
                    is_visit=is_visit,
                    is_refinement=ends_plane | owes_bytes,
                    is_command=is_command & ~command.ends_segment,
                    ends_plane=ends_plane,
                    skips=is_command & command.skips,
                    ends_segment=is_command & command.ends_segment,
                ),
            ]
            # A root whose flag is 0 is still visited, to keep its state, but is asked nothing.
            with m.If(~is_visit | root_flag_sent & ~self.next_bit):
                m.d.sync += assign(step, s_field=0, s_holds_one=0, asks_l=0, l_holds_one=0)
                m.d.sync += [step.length.eq(plain_length), step.visit.asks_s.eq(0)]
            with m.If(owes_bytes):
                m.d.sync += [whole_bytes.eq(whole_bytes - 1), owes_bytes.eq(whole_bytes != 1)]
            with m.Elif(ends_plane):
                m.d.sync += [odd_bits.eq(0), owes_bytes.eq(whole_bytes != 0)]
            with m.Elif(self.i.valid):
                m.d.sync += owed.eq(owed + count_ones(visit.refined))
        return m

    def _plan(self, step: Any, visit: Any) -> list[Any]:
        nodes = self._shapes.nodes
        counts = [mask.bit_count() for mask in range(1 << nodes)]
        s_count, d_count = count_ones(visit.asks_s), count_ones(visit.asks_d)
        asks_l = ~visit.is_leaf & ~visit.state.open.any()
        places = range(1 << len(s_count))

        def total(extra: int) -> Any:
            table = [max(0, min(s, nodes) + min(d, nodes) + extra) for d in places for s in places]
            return lookup(Cat(s_count, d_count), table)

        return assign(
            step,
            visit=visit,
            s_count=s_count,
            s_field=lookup(visit.asks_s, [(1 << count) - 1 for count in counts]),
            d_but_last=lookup(visit.asks_d, [(1 << count) - 1 >> 1 for count in counts]),
            length=total(0),
            shorter=total(-1),
            longer=total(1),
            without_d=lookup(visit.asks_s, [count + 1 for count in counts]),
            s_holds_one=visit.is_blank & visit.is_leaf & visit.asks_s.any(),
            asks_l=asks_l,
            l_holds_one=visit.is_blank & asks_l,
        )
