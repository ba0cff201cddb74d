"""Lets frames with equal settings follow each other, and holds back one with others."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...config import STEP_BITS, CoreConfig
from ...lib.buffers import PingPongBuffer, SkidBuffer
from ...lib.logic import exceeds, gated
from ...lib.pipeline import Pipeline
from ...lib.signals import register
from ...lib.stage import flow
from ...lib.types import Nested
from ...limits import is_refused
from ...onepass.placement import is_spread
from ..intake import Intake

_MOST_FRAMES = 5
"""In the core at once. Frames of a single line can be that many."""


class FrameIntake(Intake):
    """An ``Intake`` whose ``frames.payload`` holds for as long as it ``is_busy``.

    That is from a frame's first pixel until every frame has had its pulse of ``frame_done``. So
    the stages need not pass settings along, and can take their time to work out what follows.
    Only the step may differ from frame to frame: each one's goes out on ``steps`` as it starts.

    ``i.ready`` is a register, and moves the whole pipeline. So whether a transfer has to wait is
    decided a clock before its turn, and a buffer takes the one that is then under way:

        i ─► notes ─► offer ─► skid buffer ─► o
               └─► is_blocked ─► i.ready ◄─┘

    The latency is three, or two where the notes have no register because the core is not ``deep``.
    """

    def __init__(self, config: CoreConfig, deep: bool) -> None:
        self._deep = deep
        marked = data.StructLayout({"pixel": config.pixels, "ends_row": 1})
        super().__init__(
            config, marked, frame_done=In(1), is_busy=Out(1), steps=Out(flow(STEP_BITS))
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        is_ready, moves, is_blocked, is_crowded = Signal(init=1), Signal(), Signal(), Signal()
        m.submodules.offer = offer = Pipeline(self.i.valid, self.i.ready, self._deep)
        offer.clock_if_deep(**self._notes(), may_follow=self._is_same() & ~is_crowded)
        # Settings can change only while the core is idle. So a comparison holds if it has been busy
        # in both clocks in which the transfer moved.
        cannot_follow = offer.valid & ~(offer.may_follow & self.is_busy)
        offer.clock()
        _, _, starts_frame, takes, ends_row, in_final_row = self._count(
            m, offer, moves, ~self.is_busy, self._row_transfers(m, offer)
        )
        m.d.comb += is_crowded.eq(self._count_frames(m, takes & starts_frame))

        if self._config.variable_size:
            m.d.sync += [
                self.steps.valid.eq(takes & starts_frame),
                self.steps.payload.eq(offer.step),
            ]

        skid = (PingPongBuffer if is_spread(self._config) else SkidBuffer)(self.o.payload.shape())
        m.submodules.skid = skid
        wiring.connect(m, skid.o, wiring.flipped(self.o))
        m.d.comb += [
            skid.i.valid.eq(takes),
            skid.i.payload.pixel.eq(offer.pixel),
            skid.i.payload.ends_row.eq(ends_row),
        ]
        follows_frame = Mux(takes, ends_row & in_final_row, starts_frame & self.is_busy)
        blocks = Mux(moves, follows_frame & cannot_follow, is_blocked & self.is_busy)
        has_room = skid.o.ready | ~skid.o.valid
        # The spare place only saves a stall after a gap. Counting on it means a way there and back.
        if not is_spread(self._config):
            has_room |= skid.i.ready & ~takes
        m.d.sync += [is_blocked.eq(blocks), is_ready.eq(has_room & ~blocks)]
        m.d.comb += [self.i.ready.eq(is_ready), moves.eq(is_ready)]
        if self._deep:
            # The enables draw `i.ready` away from this loop, which therefore has a copy of its own.
            waits = Signal()
            m.d.sync += waits.eq(~has_room | blocks)
            m.d.comb += moves.eq(~waits)
        return m

    def _notes(self) -> dict[str, Nested]:
        config, given, notes = self._config, self.settings, super()._notes()
        is_ragged = Cat(given.width[: config.cell[0] - 1], given.height[: config.cell[1] - 1]).any()
        is_large = exceeds(given.budget, config.max_budget) & ~given.lossless
        pixels, width = config.pixels_per_clock, notes["width"]
        if config.needs_rate:
            notes |= {
                "is_bad": is_refused(config, given),
                "lossless": Const(0, 1),
                "step": given.step if config.variable_size else Cat(),
            }
        return notes | {
            "is_bad": is_ragged | is_large | notes["is_bad"],
            # These two are in gates, where those of any core take a reset and an adder.
            "budget": gated(given.budget, ~given.lossless),
            "width_is": [
                Cat(width == count * pixels - lacking for lacking in range(pixels)).any()
                for count in (1, 2)
            ],
            "transfers": config.transfers(width),
        }

    def _is_same(self) -> Value:
        """Whether ``settings`` are those of the frames in the core."""
        given, held = self.settings, self.frames.payload
        is_same = (given.width == held.width) & (given.height == held.height)
        is_same &= Mux(given.lossless, held.lossless, given.budget == held.budget)
        return is_same & self.is_busy

    def _row_transfers(self, m: Module, offer: Pipeline) -> Value:
        """From a register of its own, so that the adder is not in the counter's way."""
        if self._config.pixels_per_clock == 1:
            return self.frames.payload.width[: len(offer.width)]
        transfers = register(len(offer.transfers))
        with m.If(~self.is_busy):
            m.d.sync += transfers.eq(offer.transfers)
        return transfers

    def _count_frames(self, m: Module, starts: Value) -> Value:
        """Drives ``is_busy`` and ``frames``, and gives whether a further frame must wait."""
        # One bit for each frame, filled from the bottom. Those above the most are for the frames
        # that have been let in but not yet counted: in the notes, in the offer, and in `started`.
        in_flight, unheaded = Signal(_MOST_FRAMES + 3), Signal(_MOST_FRAMES + 3)
        started, (one, two, *_) = Signal(), in_flight
        m.d.sync += [
            started.eq(starts),
            self.is_busy.eq(starts | started | two | one & ~self.frame_done),
        ]
        m.d.comb += self.frames.valid.eq(unheaded[0])
        _tally(m, in_flight, started, self.frame_done)
        _tally(m, unheaded, started, self.frames.valid & self.frames.ready)
        return in_flight[_MOST_FRAMES - 1]


def _tally(m: Module, ones: Signal, up: Value, down: Value) -> None:
    with m.If(up != down):
        m.d.sync += ones.eq(Mux(down, ones >> 1, Cat(1, ones)))
