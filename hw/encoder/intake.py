"""Counts pixels into rows, segments and frames."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ..lib.buffers import stream_ports
from ..lib.pipeline import Pipeline
from .scan.layout import Layout


def marked_pixel(layout: Layout) -> data.StructLayout:
    return layout.pixel_stream(pixel=layout.config.pixels, lossless=1)


class Intake(wiring.Component):
    """Marks the ends of rows and segments, at a transfer a clock with a latency of two.

    ``settings`` is read with each frame's first pixel and offered on ``frames``. If it is bad, that
    pixel is dropped and ``bad_setting`` pulses. A segment starts only when a bank of the buffer is
    free; ``segments``, which must have room for one a bank, announces its last pixel.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        config = layout.config
        super().__init__(
            stream_ports(
                config.pixels,
                marked_pixel(layout),
                settings=In(config.settings),
                bad_setting=Out(1),
                frames=Out(stream.Signature(config.settings)),
                segments=Out(stream.Signature(layout.segment)),
                bank_freed=In(1),
            )
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        layout, config, given = self._layout, self._layout.config, self.settings
        width_bits = config.max_width.bit_length()
        m.submodules.offer = offer = Pipeline(self.i.valid, self.i.ready)
        offer.step(
            pixel=self.i.payload,
            width=given.width[:width_bits],
            height=given.height,
            budget=Mux(given.lossless, 0, given.budget),
            lossless=given.lossless,
            width_is=[config.transfers(given.width[:width_bits]) == size for size in (1, 2)],
            height_is=[given.height == size for size in (1, 2)],
            is_bad=(given.width == 0)
            | (given.width > config.max_width)
            | (given.height == 0)
            | ((given.budget == 0) & ~given.lossless),
        )

        starts_frame, starts_segment = Signal(init=1), Signal(init=1)
        # One bit for each free bank, filled from the bottom.
        free_banks = Signal(layout.banks, init=-1 % (1 << layout.banks))
        out_free, moves, takes = Signal(), Signal(), Signal()
        m.d.comb += [
            out_free.eq(~self.o.valid | self.o.ready),
            moves.eq(
                out_free & (~starts_segment | free_banks[0]) & ~(starts_frame & self.frames.valid)
            ),
            takes.eq(moves & offer.valid & ~(starts_frame & offer.is_bad)),
            self.i.ready.eq(~offer.valid | moves),
        ]
        m.d.sync += self.bad_setting.eq(moves & offer.valid & starts_frame & offer.is_bad)

        frame = Signal(config.settings, reset_less=True)
        m.d.comb += self.frames.payload.eq(frame)
        with m.If(starts_frame & ~self.frames.valid):
            for name in ("width", "height", "budget", "lossless"):
                m.d.sync += frame[name].eq(getattr(offer, name))
        with m.If(self.frames.ready):
            m.d.sync += self.frames.valid.eq(0)
        with m.If(takes & starts_frame):
            m.d.sync += self.frames.valid.eq(1)

        width = frame.width[:width_bits]
        ends_row = _is_last(
            m, "column", config.transfers(width), offer.width_is, starts_frame, takes, 1
        )
        in_final_row = _is_last(
            m, "row", frame.height, offer.height_is, starts_frame, takes, ends_row
        )
        row = Signal(range(config.strip_height))
        in_last_row = in_final_row | (row == config.strip_height - 1)
        with m.If(takes):
            m.d.sync += [
                starts_frame.eq(ends_row & in_final_row),
                starts_segment.eq(ends_row & in_last_row),
            ]
            with m.If(ends_row):
                m.d.sync += row.eq(Mux(in_last_row, 0, row + 1))
        claims = takes & starts_segment
        with m.If(claims & ~self.bank_freed):
            m.d.sync += free_banks.eq(free_banks >> 1)
        with m.Elif(self.bank_freed & ~claims):
            m.d.sync += free_banks.eq(free_banks << 1 | 1)

        out = Signal.like(self.o.payload, reset_less=True)
        m.d.comb += self.o.payload.eq(out)
        with m.If(out_free):
            m.d.sync += [
                self.o.valid.eq(takes),
                out.pixel.eq(offer.pixel),
                out.lossless.eq(Mux(starts_frame, offer.lossless, frame.lossless)),
                out.ends_row.eq(ends_row),
                out.in_last_row.eq(in_last_row),
            ]
            if config.takes_pairs:
                m.d.sync += out.is_lone.eq(ends_row & Mux(starts_frame, offer.width, width)[0])
        segment = self.segments.payload
        m.d.sync += [
            self.segments.valid.eq(takes & ends_row & in_last_row),
            segment.last_row.eq(row),
        ]
        m.d.comb += [
            segment.width.eq(width),
            segment.frame.ends.eq(starts_frame),
            segment.frame.has_fraction.eq(~frame.lossless),
        ]
        return m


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
