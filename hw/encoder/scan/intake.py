"""Counts rows into segments, and holds each back until it has a bank."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Out

from ..intake import GatedIntake, Progress
from .layout import Layout


def marked_pixel(layout: Layout) -> data.StructLayout:
    return layout.pixel_stream(pixel=layout.config.pixels, lossless=1)


class SegmentIntake(GatedIntake):
    """An ``Intake`` that also marks the ends of segments.

    A segment starts only when a bank of the buffer is free; ``segments``, which must have room for
    one a bank, announces its last pixel. A frame starts once the one before has left ``frames``.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        segments = Out(stream.Signature(layout.segment))
        super().__init__(layout.config, marked_pixel(layout), segments=segments, bank_freed=In(1))

    def gate(self, m: Module, progress: Progress) -> tuple[list[Any], Any]:
        _, frame, starts_frame, takes, ends_row, in_final_row = progress
        layout, config = self._layout, self._layout.config
        with m.If(self.frames.ready):
            m.d.sync += self.frames.valid.eq(0)
        with m.If(takes & starts_frame):
            m.d.sync += self.frames.valid.eq(1)

        starts_segment, row = Signal(init=1), Signal(range(config.strip_height))
        self._in_last_row = in_last_row = in_final_row | (row == config.strip_height - 1)
        with m.If(takes):
            m.d.sync += starts_segment.eq(ends_row & in_last_row)
            with m.If(ends_row):
                m.d.sync += row.eq(Mux(in_last_row, 0, row + 1))
        # One bit for each free bank, filled from the bottom.
        free_banks = Signal(layout.banks, init=-1 % (1 << layout.banks))
        claims = takes & starts_segment
        with m.If(claims & ~self.bank_freed):
            m.d.sync += free_banks.eq(free_banks >> 1)
        with m.Elif(self.bank_freed & ~claims):
            m.d.sync += free_banks.eq(free_banks << 1 | 1)

        segment = self.segments.payload
        m.d.sync += [
            self.segments.valid.eq(takes & ends_row & in_last_row),
            segment.last_row.eq(row),
        ]
        m.d.comb += [
            segment.width.eq(frame.width[: config.max_width.bit_length()]),
            segment.frame.ends.eq(starts_frame),
            segment.frame.has_fraction.eq(~frame.lossless),
        ]
        has_bank = ~starts_segment | free_banks[0]
        return [has_bank, ~(starts_frame & self.frames.valid)], ~self.frames.valid

    def marks(self, progress: Progress) -> dict[str, Any]:
        offer, frame, starts_frame, _, ends_row, _ = progress
        marks = {
            "lossless": Mux(starts_frame, offer.lossless, frame.lossless),
            "in_last_row": self._in_last_row,
        }
        if self._layout.config.takes_pairs:
            width = frame.width[: len(offer.width)]
            marks["is_lone"] = ends_row & Mux(starts_frame, offer.width, width)[0]
        return marks
