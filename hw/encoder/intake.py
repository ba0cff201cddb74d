"""Counts pixels into rows and frames."""

from functools import reduce
from operator import and_
from typing import Any, NamedTuple

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..config import CoreConfig
from ..lib.buffers import stream_ports
from ..lib.pipeline import Pipeline


class Progress(NamedTuple):
    """The transfer that is offered, and where in its frame it lies."""

    offer: Pipeline
    frame: Any
    """The settings, from the clock after the frame's first transfer."""
    starts_frame: Signal
    takes: Signal
    ends_row: Signal
    in_final_row: Signal


class Intake(wiring.Component):
    """Marks the ends of rows, at a transfer a clock with a latency of two.

    ``settings`` is read with each frame's first pixel and offered on ``frames``. If it is bad, that
    pixel is dropped and ``bad_setting`` pulses. Each order adds when a transfer has to wait, and
    what else is marked.
    """

    def __init__(self, config: CoreConfig, marked: data.StructLayout, **ports: Any) -> None:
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

    def checks(self, is_bad: Any) -> dict[str, Any]:
        """What to note of ``settings`` with each transfer, given the faults that any core has."""
        return {"is_bad": is_bad}

    def budget(self) -> Any:
        """That of ``settings``, as the header has it."""
        return Mux(self.settings.lossless, 0, self.settings.budget)

    def gate(self, m: Module, progress: Progress) -> tuple[list[Any], Any]:
        """The conditions for a transfer to move on, and that for the settings to be replaced."""
        raise NotImplementedError

    def marks(self, progress: Progress) -> dict[str, Any]:
        """Further fields of ``o``. Asked for after ``gate``."""
        return {}

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config, given = self._config, self.settings
        width_bits = config.max_width.bit_length()
        m.submodules.offer = offer = Pipeline(self.i.valid, self.i.ready)
        offer.clock(
            pixel=self.i.payload,
            width=given.width[:width_bits],
            height=given.height,
            budget=self.budget(),
            lossless=given.lossless,
            width_is=[self.has_transfers(given.width[:width_bits], size) for size in (1, 2)],
            height_is=[given.height == size for size in (1, 2)],
            **self.checks(
                (given.width == 0)
                | (given.width > config.max_width)
                | (given.height == 0)
                | ((given.budget == 0) & ~given.lossless)
            ),
        )

        frame, starts_frame = Signal(config.settings, reset_less=True), Signal(init=1)
        out_free, moves, takes = Signal(), Signal(), Signal()
        transfers = self.transfers(m, frame.width[:width_bits])
        ends_row = _is_last(m, "column", transfers, offer.width_is, starts_frame, takes, 1)
        in_final_row = _is_last(
            m, "row", frame.height, offer.height_is, starts_frame, takes, ends_row
        )
        progress = Progress(offer, frame, starts_frame, takes, ends_row, in_final_row)
        conditions, may_load = self.gate(m, progress)
        m.d.comb += [
            out_free.eq(~self.o.valid | self.o.ready),
            moves.eq(reduce(and_, conditions, out_free)),
            takes.eq(moves & offer.valid & ~(starts_frame & offer.is_bad)),
            self.i.ready.eq(~offer.valid | moves),
            self.frames.payload.eq(frame),
        ]
        m.d.sync += self.bad_setting.eq(moves & offer.valid & starts_frame & offer.is_bad)
        with m.If(starts_frame & may_load):
            for name in ("width", "height", "budget", "lossless"):
                m.d.sync += frame[name].eq(getattr(offer, name))
        with m.If(takes):
            m.d.sync += starts_frame.eq(ends_row & in_final_row)

        out = Signal.like(self.o.payload, reset_less=True)
        m.d.comb += self.o.payload.eq(out)
        fields = {"pixel": offer.pixel, "ends_row": ends_row, **self.marks(progress)}
        with m.If(out_free):
            m.d.sync += self.o.valid.eq(takes)
            m.d.sync += [out[name].eq(value) for name, value in fields.items()]
        return m

    def has_transfers(self, width: Any, count: int) -> Any:
        return self._config.transfers(width) == count

    def transfers(self, m: Module, width: Any) -> Any:
        """Those of a row, for the frame's ``width``."""
        return self._config.transfers(width)


def _is_last(
    m: Module, name: str, size: Any, size_is: list[Any], is_first: Any, takes: Any, steps: Any
) -> Signal:
    """Whether a counter is at its last place. The compare runs one place ahead, off the loop.

    ``size`` is not loaded yet at a frame's first pixel, so ``size_is`` says if it is 1 or 2.
    """
    ahead = Signal(len(size) + 1 if len(size) == 1 else len(size), init=2, name=f"{name}_ahead")
    is_last, was_found, is_single = Signal(name=f"last_{name}"), Signal(), Signal()
    m.d.comb += is_last.eq(Mux(is_first, size_is[0], was_found))
    with m.If(is_first):
        m.d.sync += [is_single.eq(size_is[0]), was_found.eq(size_is[0])]
    with m.If(takes & steps):
        with m.If(is_last):
            m.d.sync += [ahead.eq(2), was_found.eq(is_first | is_single)]
        with m.Else():
            m.d.sync += [
                ahead.eq(ahead + 1),
                was_found.eq(Mux(is_first, size_is[1], ahead == size)),
            ]
    return is_last
