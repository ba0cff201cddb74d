"""Counts pixels into rows and frames."""

from functools import reduce
from operator import and_
from typing import NamedTuple

from amaranth import Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..config import CoreConfig
from ..lib.buffers import stream_ports
from ..lib.pipeline import Pipeline
from ..lib.types import Nested


class Progress(NamedTuple):
    """The transfer that is offered, and where in its frame it lies."""

    offer: Pipeline
    frame: data.View
    """The settings, from the clock after the frame's first transfer."""
    starts_frame: Signal
    takes: Signal
    ends_row: Signal
    in_final_row: Signal


class Intake(wiring.Component):
    """Marks the ends of rows, at a transfer a clock.

    ``settings`` is read with each frame's first pixel and offered on ``frames``. If it is bad, that
    pixel is dropped and ``bad_setting`` pulses. Each order says when a transfer has to wait.
    """

    def __init__(
        self, config: CoreConfig, marked: data.StructLayout, **ports: wiring.Member
    ) -> None:
        self._config = config
        super().__init__(
            stream_ports(
                config.pixels,
                marked,
                settings=In(config.settings),
                bad_setting=Out(1),
                frames=Out(stream.Signature(config.settings)),
                **ports,
            )
        )

    def _notes(self) -> dict[str, Nested]:
        """What goes along with each transfer, in case it is a frame's first."""
        config, given = self._config, self.settings
        width = given.width[: config.max_width.bit_length()]
        return {
            "pixel": self.i.payload,
            "width": width,
            "height": given.height,
            "budget": Mux(given.lossless, 0, given.budget),
            "lossless": given.lossless,
            "width_is": [config.transfers(width) == size for size in (1, 2)],
            "height_is": [given.height == size for size in (1, 2)],
            "is_bad": (given.width == 0)
            | (given.width > config.max_width)
            | (given.height == 0)
            | ((given.budget == 0) & ~given.lossless),
        }

    def _count(
        self, m: Module, offer: Pipeline, moves: Value, may_load: Value, transfers: Value
    ) -> Progress:
        """Follows the transfers in ``offer``. One that ``moves`` is either taken or dropped.

        A row has so many ``transfers``. The frame's settings are replaced only if it ``may_load``.
        """
        frame, starts_frame, takes = (
            Signal(self._config.settings, reset_less=True),
            Signal(init=1),
            Signal(),
        )
        ends_row = _is_last(m, "column", transfers, offer.width_is, starts_frame, takes, 1)
        in_final_row = _is_last(
            m, "row", frame.height, offer.height_is, starts_frame, takes, ends_row
        )
        m.d.comb += [
            takes.eq(moves & offer.valid & ~(starts_frame & offer.is_bad)),
            self.frames.payload.eq(frame),
        ]
        m.d.sync += self.bad_setting.eq(moves & offer.valid & starts_frame & offer.is_bad)
        with m.If(starts_frame & may_load):
            for name in self._config.settings.members:
                m.d.sync += frame[name].eq(getattr(offer, name))
        with m.If(takes):
            m.d.sync += starts_frame.eq(ends_row & in_final_row)
        return Progress(offer, frame, starts_frame, takes, ends_row, in_final_row)


class GatedIntake(Intake):
    """Decides in the same clock whether a transfer moves on. Its latency is two."""

    def gate(self, m: Module, progress: Progress) -> tuple[list[Value], Value]:
        """The conditions for a transfer to move on, and that for the settings to be replaced."""
        raise NotImplementedError

    def marks(self, progress: Progress) -> dict[str, Value]:
        """Further fields of ``o``. Asked for after ``gate``."""
        raise NotImplementedError

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.offer = offer = Pipeline(self.i.valid, self.i.ready)
        offer.clock(**self._notes())
        out_free, moves, may_load = Signal(), Signal(), Signal()
        transfers = self._config.transfers(self.frames.payload.width[: len(offer.width)])
        progress = self._count(m, offer, moves, may_load, transfers)
        conditions, is_unused = self.gate(m, progress)
        m.d.comb += [
            out_free.eq(~self.o.valid | self.o.ready),
            moves.eq(reduce(and_, conditions, out_free)),
            may_load.eq(is_unused),
            self.i.ready.eq(~offer.valid | moves),
        ]
        out = Signal.like(self.o.payload, reset_less=True)
        m.d.comb += self.o.payload.eq(out)
        fields = {"pixel": offer.pixel, "ends_row": progress.ends_row, **self.marks(progress)}
        with m.If(out_free):
            m.d.sync += self.o.valid.eq(progress.takes)
            m.d.sync += [out[name].eq(value) for name, value in fields.items()]
        return m


def _is_last(
    m: Module,
    name: str,
    size: Value,
    size_is: list[Value],
    is_first: Value,
    takes: Value,
    advances: ValueLike,
) -> Signal:
    """Whether a counter is at its last place. The compare runs one place ahead, off the loop.

    ``size`` is not loaded yet at a frame's first pixel, so ``size_is`` says if it is 1 or 2.
    """
    ahead = Signal(len(size) + 1 if len(size) == 1 else len(size), init=2, name=f"{name}_ahead")
    is_last, was_found, is_single = Signal(name=f"last_{name}"), Signal(), Signal()
    m.d.comb += is_last.eq(Mux(is_first, size_is[0], was_found))
    with m.If(is_first):
        m.d.sync += [is_single.eq(size_is[0]), was_found.eq(size_is[0])]
    with m.If(takes & advances):
        with m.If(is_last):
            m.d.sync += [ahead.eq(2), was_found.eq(is_first | is_single)]
        with m.Else():
            m.d.sync += [
                ahead.eq(ahead + 1),
                was_found.eq(Mux(is_first, size_is[1], ahead == size)),
            ]
    return is_last
