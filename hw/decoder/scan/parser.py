"""The loop that reads one group's sorting code a clock.

The next code starts where this one ends, so finding the length sets the clock rate. A code has
the fields S, L, D and signs of docs/reference/scan.md. The planner knows from the group's state
that S has s flags and D has d, and offers every length that the flags can have. The window only has
to choose:

=================================================  =========  ============
The window shows                                   Flags      Step's field
=================================================  =========  ============
No L flag, and all of S and D                      s + d      ``length``
No L flag, and the last flag of S or D is implied  s + d - 1  ``shorter``
L is 0, so there is no D                           s + 1      ``without_d``
L is 1, and the last flag of D is implied          s + d      ``length``
L is 1, and all of D                               s + d + 1  ``longer``
=================================================  =========  ============

A sign follows for each 1 in S. The rest is outside the loop: the second clock deals the flags to
their nodes, and the third the signs.
"""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib.logic import first_only, lookup
from ...lib.signals import assign, copy, count_ones, deposit, named, register
from .planner import step_layout
from .reader import window_layout
from .shapes import BYTE_BITS, REFINEMENT, Shapes


class Parser(wiring.Component):
    """Carries out one step a clock on the bit reader's window.

    A visit's outcome goes back to the walker a clock later. A clock after that, ``results`` gets
    whatever changes a coefficient, ``refinements`` the refinement bits, and ``reply`` the bits that
    a command asked for. A transfer on either of the first two waits until both are ready.
    ``was_cut`` is high for a step that ran past the end of the segment.
    """

    def __init__(self, shapes: Shapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "i": In(stream.Signature(step_layout(shapes))),
                "window": In(stream.Signature(window_layout(shapes.window))),
                "take": Out(range(shapes.window + 1)),
                "skip": Out(1),
                "outcomes": Out(stream.Signature(shapes.outcome, always_ready=True)),
                "results": Out(stream.Signature(shapes.sorting_result)),
                "refinements": Out(stream.Signature(REFINEMENT)),
                "reply": Out(stream.Signature(BYTE_BITS, always_ready=True)),
                "was_cut": Out(1),
                "is_idle": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shapes = self._shapes
        has_room = named(m, self.results.ready & self.refinements.ready)
        m.d.comb += [
            self.i.ready.eq(has_room & self.window.valid),
            self.window.ready.eq(has_room & self.i.valid),
            self.skip.eq(self.i.payload.skips),
        ]

        step, window = register(step_layout(shapes)), register(window_layout(shapes.window))
        code, has_code = register(self._code), Signal()
        measured = self._measure(m, code)
        with m.If(has_room):
            m.d.sync += [step.eq(self.i.payload), window.eq(self.window.payload), *measured]
            m.d.sync += has_code.eq(self.i.valid & self.window.valid)

        found = self._tell_walker(m, step, window, code, has_code & has_room)
        has_output = self._give_results(m, step, window, code, found, has_code, has_room)
        m.d.comb += self.is_idle.eq(~(self.i.valid | has_code | has_output))
        return m

    def _tell_walker(self, m: Module, step: Any, window: Any, code: Any, moves: Any) -> Any:
        """Gives the group's new state, and returns the nodes that have turned significant."""
        visit, outcome = step.visit, self.outcomes.payload
        found = named(m, _flags(window.bits, visit.asks_s, code.infers_s))
        opened = Mux(code.reads_d, _flags(code.d_bits, visit.asks_d, code.infers_d), 0)
        m.d.comb += [
            self.outcomes.valid.eq(moves & step.is_visit),
            outcome.visit.eq(visit),
            outcome.state.significant.eq(visit.state.significant | found),
            outcome.state.open.eq(visit.state.open | opened),
            outcome.branches.eq(code.reads_d),
        ]
        return found

    def _give_results(
        self, m: Module, step: Any, window: Any, code: Any, found: Any, has_code: Any, has_room: Any
    ) -> Any:
        """The last clock of a step; says whether a step is in it."""
        shapes, nodes, visit = self._shapes, self._shapes.nodes, step.visit
        result, refinement, signs = (
            register(shapes.sorting_result),
            register(REFINEMENT),
            register(nodes),
        )
        has_output, is_cut, is_command = Signal(), register(1), register(1)
        is_visit, is_refinement = register(1), register(1)
        overruns = named(m, code.length > window.real)
        with m.If(has_room):
            m.d.sync += [
                has_output.eq(has_code),
                is_cut.eq(overruns),
                is_visit.eq(step.is_visit),
                is_refinement.eq(step.is_refinement | step.ends_segment),
                is_command.eq(step.is_command),
                signs.eq(window.bits >> code.flag_bits),
                *copy(result, visit, "channel", "bit"),
                *copy(result, step, "ends_plane", "ends_segment"),
                *assign(
                    result,
                    address=lookup(visit.band, shapes.addresses) + visit.index,
                    found=Mux(step.is_visit, found, 0),
                    marked=Mux(step.is_visit, visit.refined, 0),
                ),
                *assign(
                    refinement,
                    bits=window.bits,
                    count=Mux(step.ends_segment, 0, Mux(overruns, window.real, code.length)),
                    last=step.ends_segment,
                ),
            ]

        # A code that is cut short counts for nothing.
        changes = is_visit & ~is_cut & (result.found | result.marked).any()
        leaves = has_output & has_room
        m.d.comb += [
            self.results.valid.eq(leaves & (changes | result.ends_plane | result.ends_segment)),
            self.results.payload.eq(result),
            self.results.payload.marked.eq(result.marked | deposit(signs, result.found)),
            self.refinements.valid.eq(leaves & is_refinement),
            self.refinements.payload.eq(refinement),
            self.reply.valid.eq(leaves & is_command),
            self.reply.payload.eq(refinement.bits),
            self.was_cut.eq(leaves & is_cut),
        ]
        return has_output

    @property
    def _code(self) -> data.StructLayout:
        """``flag_bits`` come before the signs. ``d_bits`` starts with the D field."""
        length = range(self._shapes.window + 1)
        flags = dict.fromkeys(("infers_s", "reads_d", "infers_d"), 1)
        return data.StructLayout(
            {"length": length, "flag_bits": length, "d_bits": self._shapes.nodes, **flags}
        )

    def _measure(self, m: Module, code: Any) -> list[Any]:
        """Finds the code's length, by the table above.

        Only a leaf infers an S flag and it has no L or D field, so no field waits for another.
        """
        nodes, step, bits = self._shapes.nodes, self.i.payload, self.window.payload.bits
        s_flags = named(m, bits[:nodes] & step.s_field)
        after_s = named(m, bits[: 2 * nodes + 1].bit_select(step.s_count, nodes + 1))
        infers_s = named(m, step.s_holds_one & ~(bits[:nodes] & step.s_field[1:]).any())
        infers_l = named(m, step.l_holds_one & ~s_flags.any())
        sends_l = named(m, step.asks_l & ~infers_l)
        infers_d_alone = named(m, infers_l & ~(after_s & step.d_but_last).any())
        infers_d_after_l = named(m, ~(after_s[1:] & step.d_but_last).any())

        def choose(shorter: Any, length: Any, longer: Any, without_d: Any) -> Any:
            with_l = Mux(after_s[0], Mux(infers_d_after_l, length, longer), without_d)
            return Mux(sends_l, with_l, Mux(infers_d_alone, shorter, length))

        # The signs are added to every candidate while the choice is made. The sign of an inferred
        # flag takes that flag's place. Only refinement bits can be longer than any code.
        signs, width = named(m, Mux(infers_s, 0, count_ones(s_flags))), len(step.longer)
        flag_counts = (step.length[:width], step.longer, step.without_d)
        totals = [named(m, (flags + signs)[:width]) for flags in flag_counts]
        m.d.comb += self.take.eq(Cat(choose(step.shorter, *totals), step.length[width:]))
        reads_d = Mux(step.asks_l, infers_l | after_s[0], step.visit.state.open.any())
        return assign(
            code,
            length=self.take,
            flag_bits=Mux(infers_s, step.shorter, choose(step.shorter, *flag_counts)),
            d_bits=Mux(sends_l, after_s[1:], after_s),
            infers_s=infers_s,
            reads_d=reads_d,
            infers_d=Mux(sends_l, infers_d_after_l, infers_d_alone),
        )


def _flags(bits: Any, asked: Any, is_inferred: Any) -> Any:
    return Mux(is_inferred, first_only(asked[::-1])[::-1], deposit(bits[: len(asked)], asked))
