"""From a camera's timing, with any faults, to frames of one size."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...lib.signals import register


class SizeFinder(wiring.Component):
    """Measures each frame, from one pulse of ``boundary`` to the next.

    The first size is believed at once. Once two frames have had it, only two of another size
    replace it, so one faulty frame changes nothing. The outputs change two clocks after
    ``boundary``, with a pulse of ``judged``; ``is_odd`` then says that the frame had another size.
    """

    def __init__(self) -> None:
        inputs = {"de": In(1), "boundary": In(1)}
        sizes = {"transfers": Out(16), "lines": Out(16)}
        super().__init__(inputs | sizes | dict.fromkeys(("is_known", "judged", "is_odd"), Out(1)))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        column, first_line, lines = Signal(16), Signal(16), Signal(16)
        was_de, has_line, is_ragged, is_whole = Signal(), Signal(), Signal(), Signal()
        m.d.sync += [was_de.eq(self.de), column.eq(Mux(self.de, column + 1, 0))]
        with m.If(was_de & ~self.de):
            m.d.sync += [lines.eq(lines + 1), has_line.eq(1)]
            with m.If(~has_line):
                m.d.sync += first_line.eq(column)
        differs = Signal()
        m.d.sync += differs.eq(was_de & ~self.de & has_line & (column != first_line))
        with m.If(differs):
            m.d.sync += is_ragged.eq(1)

        earlier_line, earlier_lines = Signal(16), Signal(16)
        is_as_known, is_as_earlier, is_firm, ended = register(1), register(1), Signal(), Signal()
        m.d.sync += [
            is_as_known.eq((first_line == self.transfers) & (lines == self.lines)),
            is_as_earlier.eq((first_line == earlier_line) & (lines == earlier_lines)),
            ended.eq(self.boundary),
            self.judged.eq(ended),
        ]
        with m.If(ended):
            is_usable = is_whole & has_line & ~is_ragged
            m.d.sync += self.is_odd.eq(self.is_known & has_line & (is_ragged | ~is_as_known))
            m.d.sync += [earlier_line.eq(first_line), earlier_lines.eq(lines)]
            m.d.sync += [lines.eq(0), has_line.eq(0), is_ragged.eq(0), is_whole.eq(1)]
            with m.If(is_usable & (is_as_earlier | ~is_firm)):
                m.d.sync += [self.transfers.eq(first_line), self.lines.eq(lines)]
                m.d.sync += [self.is_known.eq(1), is_firm.eq(is_as_earlier)]
        return m


class CameraFramer(wiring.Component):
    """Gives ``lines`` lines of ``transfers`` for each frame, or asks for the encoder's reset.

    A line starts where DE rises, and a frame where VSYNC does. A short line is filled with zeros
    in the time that its pixels would have had, and what is too long is cut. A frame that ends
    early is not filled, since the next could not wait for that: ``restart`` drops what is left of
    it in the encoder, and the receiver conceals that. The same follows ``overflows``.

    ``begins`` pulses between frames. ``bad_frame`` pulses after one that had another size, or for
    which ``is_refused`` pulsed.
    """

    def __init__(self, bits: int) -> None:
        inputs = dict.fromkeys(("de", "vsync", "overflows", "is_refused"), In(1))
        outputs = dict.fromkeys(("valid", "restart", "begins", "bad_frame"), Out(1))
        sizes = {"transfers": Out(16), "lines": Out(16)}
        super().__init__({"data": In(bits), "pixel": Out(bits)} | inputs | outputs | sizes)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.size = size = SizeFinder()
        was_de, was_vsync, was_refused = Signal(init=1), Signal(init=1), Signal()
        m.d.sync += [was_de.eq(self.de), was_vsync.eq(self.vsync)]
        m.d.sync += size.boundary.eq(self.vsync & ~was_vsync)
        m.d.comb += [
            size.de.eq(self.de),
            self.transfers.eq(size.transfers),
            self.lines.eq(size.lines),
            self.begins.eq(size.judged),
        ]

        columns, rows, pixel = register(16), register(16), register(len(self.pixel))
        wants_line, in_frame, in_last_row = Signal(), Signal(), register(1)
        m.d.sync += [pixel.eq(Mux(self.de, self.data, 0)), in_last_row.eq(rows == 1)]
        m.d.comb += self.pixel.eq(pixel)
        ends_line = register(1)
        m.d.sync += [
            columns.eq(Mux(self.valid, columns - 1, size.transfers)),
            ends_line.eq(Mux(self.valid, columns == 2, size.transfers == 1)),
        ]
        with m.If(self.valid):
            with m.If(ends_line):
                m.d.sync += [self.valid.eq(0), rows.eq(rows - 1)]
                m.d.sync += [wants_line.eq(~in_last_row), in_frame.eq(~in_last_row)]
        with m.Elif(self.de & ~was_de & wants_line):
            m.d.sync += [self.valid.eq(1), in_frame.eq(1)]

        m.d.sync += [
            self.restart.eq(self.overflows | size.judged & in_frame),
            self.bad_frame.eq(size.judged & (size.is_odd | was_refused)),
            was_refused.eq(self.is_refused | was_refused & ~size.judged),
        ]
        with m.If(self.overflows | size.judged):
            m.d.sync += [self.valid.eq(0), in_frame.eq(0), rows.eq(size.lines)]
            m.d.sync += wants_line.eq(size.judged & size.is_known)
        return m
