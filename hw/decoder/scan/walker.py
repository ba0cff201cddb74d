"""The walk over the open groups, plane by plane.

A sorting pass visits the roots and then the open groups, coarse to fine, which is breadth first.
The walker never looks at a closed group, and addresses no memory. Two queues do the work::

    roots -> family -> a visit for each open child -> planner, parser -> outcome
               ^                ^                                          | |
               |                +-- states: each group's, for next plane --+ |
               +------------------- families: open children, for this pass --+

A *family* is the open children of one group. A child is *old* if it was open a plane ago. The next
plane's walk meets the old groups in the same order, with new ones between them, so an old child's
state is at the head of its queue and a new child's is blank. A reset empties both queues for the
next segment.
"""

from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.settings import LOWEST_FRACTION_PLANE
from ...lib.logic import first_only, lookup
from ...lib.queues import Queue
from ...lib.signals import assign, copy, named, register
from .shapes import Shapes


class _Present(NamedTuple):
    """The registers of the family whose children are being visited."""

    family: Any
    traits: Any
    """What is known of the children's band."""
    has_family: Any
    is_root: Any
    ends_plane: Any


class Walker(wiring.Component):
    """After ``start``, visits an open group a clock, from ``top_plane`` to ``lowest_plane``.

    The outcome of each visit must come back, in order.
    """

    def __init__(self, shapes: Shapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "frame": In(shapes.frame),
                "last_row": In(shapes.levels_v),
                "start": In(1),
                "top_plane": In(range(shapes.planes)),
                "lowest_plane": In(range(LOWEST_FRACTION_PLANE + 1)),
                "o": Out(stream.Signature(shapes.visit)),
                "outcomes": In(stream.Signature(shapes.outcome, always_ready=True)),
                "is_done": Out(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shapes = self._shapes
        families, states = self._queues(m)
        now = _Present(
            register(shapes.family), register(self._traits), Signal(), register(1), register(1)
        )
        visits, is_only = self._visit_children(m, states.o, now)
        may_grow = self._may_grow(m, visits, now)
        moves_on = named(m, ~now.has_family | visits & is_only)
        self._next_family(m, families, now, moves_on, may_grow)
        return m

    def _queues(self, m: Module) -> tuple[Queue, Queue]:
        shapes, bands = self._shapes, self._shapes.bands
        slots = [band.group_slots for band in bands]
        # No queued family descends from another, so the parents of leaves bound their number.
        most_families = sum(
            count
            for count, band, child in zip(slots, bands, shapes.children, strict=True)
            if bands[child].is_leaf and not band.is_leaf
        )
        m.submodules.families = families = Queue(shapes.family, most_families, shortcut=True)
        m.submodules.states = states = Queue(shapes.state, shapes.channels * sum(slots))
        self._queue_outcomes(m, families.i, states.i)
        return families, states

    def _visit_children(self, m: Module, states: Any, now: _Present) -> tuple[Any, Any]:
        """Says whether a child is visited in this clock, and whether it is the family's last."""
        family, traits, has_family, is_root, ends_plane = now
        child = named(m, first_only(family.open))
        is_old = named(m, (child & family.old).any())
        has_room = self.o.ready | ~self.o.valid
        can_visit = has_family & (states.valid | ~is_old)
        state = self._shapes.state(named(m, Mux(is_old, states.payload, 0)))
        visit = register(self._shapes.visit)
        m.d.comb += [states.ready.eq(has_room & has_family & is_old), self.o.payload.eq(visit)]
        with m.If(has_room):
            m.d.sync += self._visit(m, visit, family, traits, child, state)
            m.d.sync += [
                self.o.valid.eq(can_visit),
                visit.asks_root.eq(is_root & (state.as_value() == 0)),
                visit.ends_plane.eq(ends_plane),
            ]
            with m.If(can_visit):
                m.d.sync += family.open.eq(family.open & ~child)
        return has_room & can_visit, named(m, family.open == child)

    def _may_grow(self, m: Module, visits: Any, now: _Present) -> Any:
        """Whether a visit that could add a family is still to be made, or to come back."""
        awaited = Signal(2)
        sent = visits & ~now.traits.is_leaf
        returned = self.outcomes.valid & ~self.outcomes.payload.visit.is_leaf
        with m.If(sent != returned):
            m.d.sync += awaited.eq(Mux(returned, awaited - 1, awaited + 1))
        return (awaited != 0) | now.has_family & ~now.traits.is_leaf

    def _next_family(
        self, m: Module, families: Queue, now: _Present, moves_on: Any, may_grow: Any
    ) -> None:
        """For each plane and channel: the roots, then the queue until it is dry.

        After the last channel comes a stand-in family, whose visit is the refinement pass.
        """
        shapes, (family, traits, has_family, is_root, ends_plane) = self._shapes, now
        plane, channel = register(range(shapes.planes)), register(range(shapes.channels))
        is_top_plane, on_roots, on_children = register(1), Signal(), Signal()
        root, step = Signal(shapes.family), Signal()
        is_last_root = self._count_roots(m, root, is_top_plane, step)
        ends_pass = named(m, on_children & families.is_empty & ~may_grow)
        is_last_channel = channel == shapes.channels - 1

        following = shapes.family(named(m, Mux(on_roots, root, families.o.payload)))
        m.d.comb += [families.o.ready.eq(moves_on & ~on_roots), step.eq(moves_on & on_roots)]
        with m.If(moves_on):
            m.d.sync += self._look_up(m, traits, following.band, plane, channel)
            m.d.sync += [
                family.eq(following),
                has_family.eq(on_roots | families.o.valid | ends_pass & is_last_channel),
                is_root.eq(on_roots),
                ends_plane.eq(ends_pass),
            ]
            with m.If(~on_roots & ~families.o.valid):
                m.d.sync += [*assign(family, open=1, old=0), traits.is_leaf.eq(1)]
            with m.If(on_roots & is_last_root):
                m.d.sync += [on_roots.eq(0), on_children.eq(1)]
            with m.If(ends_pass):
                m.d.sync += [on_children.eq(0), on_roots.eq(1), channel.eq(channel + 1)]
                with m.If(is_last_channel):
                    m.d.sync += [channel.eq(0), plane.eq(plane - 1), is_top_plane.eq(0)]
                    m.d.sync += on_roots.eq(plane != self.lowest_plane)
        with m.If(self.start):
            m.d.sync += [on_roots.eq(1), plane.eq(self.top_plane)]
            m.d.sync += [channel.eq(0), is_top_plane.eq(1)]
        m.d.comb += self.is_done.eq(~(self.start | on_roots | on_children | has_family))

    def _queue_outcomes(self, m: Module, families: Any, states: Any) -> None:
        shapes, outcome = self._shapes, self.outcomes.payload
        parent = outcome.visit
        is_quad = lookup(parent.band, [band.group[0] > 1 for band in shapes.bands])
        m.d.comb += [
            states.valid.eq(self.outcomes.valid),
            states.payload.eq(outcome.state),
            families.valid.eq(self.outcomes.valid & outcome.branches),
            *copy(families.payload, parent, "last_columns", "last_rows"),
            *assign(
                families.payload,
                band=lookup(parent.band, shapes.children),
                index=Mux(is_quad, parent.index << 2, parent.index << 1),
                open=outcome.state.open,
                old=parent.state.open,
            ),
        ]

    def _count_roots(self, m: Module, root: Any, is_top_plane: Any, step: Any) -> Any:
        """Gives each root group as an only child, and says whether it is the last."""
        roots = [band for band in self._shapes.bands if band.is_root]
        band, index = Signal(range(len(roots))), Signal(range(roots[0].group_slots))
        ends_band = index == self.frame.last_column >> (roots[0].level + 1)
        is_last = ends_band & (band == len(roots) - 1)
        m.d.comb += assign(
            root, band=band, index=index, open=1, old=~is_top_plane, last_columns=ends_band
        )
        m.d.comb += root.last_rows.eq(1)
        with m.If(step):
            m.d.sync += index.eq(Mux(ends_band, 0, index + 1))
            m.d.sync += band.eq(Mux(is_last, 0, band + ends_band))
        return is_last

    @property
    def _traits(self) -> data.StructLayout:
        """A band's last group may lack its second column, or its last column may be virtual.

        The same holds for rows. ``bit`` is the magnitude bit that lies in this plane.
        """
        edge = data.StructLayout({"has_second": 1, "is_real": 1})
        planes = self._shapes.planes
        return data.StructLayout(
            {
                "columns": edge,
                "rows": edge,
                "is_leaf": 1,
                "is_real": 1,
                "channel": range(self._shapes.channels),
                "bit": range(-planes, planes),
            }
        )

    def _look_up(self, m: Module, traits: Any, index: Any, plane: Any, channel: Any) -> list[Any]:
        shapes, bands = self._shapes, self._shapes.bands
        statements = []
        # Level n has (last >> n) + 1 nodes, and as many coefficients if bit n - 1 is set.
        axes = (traits.rows, self.last_row), (traits.columns, self.frame.last_column)
        for axis, (edge, last) in enumerate(axes):
            second = Cat((last >> band.level)[:1].any() for band in bands)
            real = Cat(
                (last >> (band.level - 1))[:1].any() | (not band.origin[axis]) for band in bands
            )
            statements += assign(
                edge, has_second=second.bit_select(index, 1), is_real=real.bit_select(index, 1)
            )
        padding = [0] * ((1 << len(index)) - len(bands))
        table = [shift for row in shapes.shifts.tolist() for shift in row + padding]
        return statements + assign(
            traits,
            is_leaf=lookup(index, [band.is_leaf for band in bands]),
            is_real=lookup(index, [band.gain is not None for band in bands]),
            channel=channel,
            bit=plane - lookup(Cat(index, channel), table),
        )

    def _visit(
        self, m: Module, visit: Any, family: Any, traits: Any, child: Any, state: Any
    ) -> list[Any]:
        shapes = self._shapes
        column, row = child[1::2].any(), child[2:].any()
        ends_columns = family.last_columns.bit_select(column, 1)
        ends_rows = family.last_rows.bit_select(row, 1) if shapes.group_rows > 1 else Const(1)
        last_columns, columns, real_columns = _edge(m, ends_columns, traits.columns)
        last_rows, rows, real_rows = _edge(m, ends_rows, traits.rows)
        nodes = range(shapes.nodes)
        present = Cat(columns[node & 1] & rows[node >> 1] for node in nodes)
        real = Cat(real_columns[node & 1] & real_rows[node >> 1] for node in nodes)
        in_range = lookup(traits.bit.as_unsigned(), [1] * shapes.magnitude_bits + [0])
        is_coded = named(m, traits.is_real & in_range)
        return assign(
            visit,
            band=family.band,
            index=family.index | Cat(column, row),
            last_columns=last_columns,
            last_rows=last_rows,
            channel=traits.channel,
            bit=traits.bit,
            state=state,
            asks_s=Mux(is_coded, real & ~state.significant, 0),
            asks_d=Mux(traits.is_leaf, 0, present & ~state.open),
            refined=Mux(is_coded, state.significant, 0),
            is_blank=state.as_value() == 0,
            is_leaf=traits.is_leaf,
        )


def _edge(m: Module, is_last: Any, edge: Any) -> tuple[Any, Any, Any]:
    """Of a group's two columns or rows: which ends the band, which exist, and which are real."""
    last = named(m, Cat(is_last & ~edge.has_second, is_last & edge.has_second))
    present = Cat(1, ~last[0])
    return last, present, present & ~Mux(edge.is_real, 0, last)
