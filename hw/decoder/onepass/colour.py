"""From the transform's samples to the pixels of a transfer."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In
from amaranth.utils import exact_log2

from ....golden.onepass.plain_transform import cell_places
from ....golden.widths import FRACTION_BITS
from ...lib.lifting import lowered, raised, saturated
from ...lib.logic import exceeds
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from ...lib.segments import count_segments
from ...lib.signals import register
from ...lib.stage import Stage, as_lists, fill
from ...onepass.transfers import Transfers
from .raster import MARKS


class InverseColour(Stage):
    """Undoes the colour transform, rounds, saturates, and marks lines and frames.

    A mosaic's lower row waits in a line memory. Fields of a transfer that hold nothing are zero.
    """

    def __init__(
        self, transfers: Transfers, bits: int, frame: data.StructLayout, deep: bool
    ) -> None:
        self._transfers = transfers
        i = {"samples": transfers.samples(bits), "ends_row": 1, "marks": MARKS}
        marks = dict.fromkeys(("starts_frame", "ends_line", "ends_frame"), 1)
        o = {"pixel": transfers.pixels * transfers.pixel.size, **marks}
        super().__init__(i, o, deep, frame=In(frame))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        transfers, frame = self._transfers, self.frame
        is_mosaic = transfers.geometry.is_mosaic
        pipe.let(pixels=[list(pixel) for pixel in zip(*pipe.samples, strict=True)])
        self._undo_differences(pipe)
        pipe.clock_if_deep(pixels=[[self._rounded(x) for x in pixel] for pixel in pipe.pixels])
        pipe.clock(pixels=[[saturated(x, transfers.depth) for x in pixel] for pixel in pipe.pixels])
        if is_mosaic:
            self._spread_cells(m, pipe)
        elif transfers.sampling:
            self._alternate_chroma(m, pipe)

        ends_line, starts_frame = pipe.valid & pipe.ends_row, Signal(init=1)
        last_line = Cat(Const(1, int(is_mosaic)), frame.last_row)
        is_last_line, _ = count_segments(m, last_line, 0, ends_line)
        pipe.clock(ends_line=pipe.ends_row, is_last_line=is_last_line)
        ends_frame = pipe.ends_line & pipe.is_last_line
        with m.If(pipe.valid):
            m.d.sync += starts_frame.eq(ends_frame)
        last_pixel = Cat(Const(1, int(is_mosaic)), frame.last_column)
        last_place = last_pixel[: exact_log2(transfers.pixels)]
        pipe.clock(
            pixel=Cat(
                Mux(pipe.ends_line & exceeds(place, last_place), 0, Cat(pixel))
                for place, pixel in enumerate(pipe.pixels)
            ),
            starts_frame=starts_frame,
            ends_frame=ends_frame,
        )

    def _undo_differences(self, pipe: Pipeline) -> None:
        """Every colour moves with luma, so luma alone gets the half that rounds them."""
        geometry, half = (
            self._transfers.geometry,
            Mux(self.frame.lossless, 0, 1 << FRACTION_BITS - 1),
        )
        if not geometry.has_differences:
            pipe.clock_if_deep(pixels=[[x + half for x in pixel] for pixel in pipe.pixels])
            return
        pipe.clock_if_deep(
            pixels=[[y + half, raised(u, v, 2, 2), v, *rest] for y, u, v, *rest in pipe.pixels]
        )
        pipe.clock_if_deep(both=[u + v for _, u, v, *_ in pipe.pixels])
        both = zip(pipe.pixels, pipe.both, strict=True)
        pipe.clock(pixels=[[lowered(y, uv, 2, 2), *rest] for (y, *rest), uv in both])
        if geometry.is_mosaic:
            pipe.clock_if_deep(
                pixels=[[g + v, d, g - d.shift_right(1), g + u] for g, u, v, d in pipe.pixels]
            )
            pipe.clock_if_deep(pixels=[[r, g2 + d, g2, b] for r, d, g2, b in pipe.pixels])
        else:
            pipe.clock_if_deep(pixels=[[g + v, g, g + u] for g, u, v in pipe.pixels])

    def _rounded(self, value: Value) -> Value:
        """The half has been added, so a tie has no fraction left. It goes to the even side."""
        fraction, whole = value[:FRACTION_BITS], value[FRACTION_BITS:]
        return Mux(
            self.frame.lossless, value, Cat(whole[0] & fraction.any(), whole[1:]).as_signed()
        )

    def _alternate_chroma(self, m: Module, pipe: Pipeline) -> None:
        """Cb goes with a pair's left pixel, and Cr with its right one. Only the left has either."""
        pixels, is_odd_line = pipe.pixels, Signal()
        with m.If(pipe.valid & pipe.ends_row):
            m.d.sync += is_odd_line.eq(~is_odd_line & self._transfers.geometry.skips_down(1))
        if len(pixels) == 1:
            ((_, cb, cr),), is_right = pixels, Signal()
            kept = register(len(cr))
            with m.If(pipe.valid):
                m.d.sync += [is_right.eq(~is_right), kept.eq(cr)]
            chroma = [Mux(is_right, kept, cb)]
        else:
            chroma = [pixels[x & ~1][1 + x % 2] for x in range(len(pixels))]
        pipe.let(
            pixels=[[y, Mux(is_odd_line, 0, c)] for (y, *_), c in zip(pixels, chroma, strict=True)]
        )

    def _spread_cells(self, m: Module, pipe: Pipeline) -> None:
        """Cells come as red, the green in its row, the other green, and blue."""
        transfers, marks = self._transfers, pipe.marks
        places = cell_places(str(transfers.sampling))
        cells = [[cell[places.index(place)] for place in range(4)] for cell in pipe.pixels]
        upper, lower = ([x for cell in cells for x in cell[n : n + 2]] for n in (0, 2))
        is_single = transfers.pixels == 1
        if is_single:
            # A cell's right pixels wait for the next transfer.
            rights = register(data.ArrayLayout(transfers.depth, 2))
            with m.If(pipe.valid):
                m.d.sync += fill(rights, [upper[1], lower[1]])
            upper, lower = (
                [Mux(marks.is_right, x, row[0])]
                for x, row in zip(rights, (upper, lower), strict=True)
            )
        width = -(-transfers.geometry.params.width // transfers.pixels)
        shape = data.ArrayLayout(transfers.depth, len(lower))
        m.submodules.lower_row = line = Ram(shape, max(2, width), latency=2)
        column = Signal.like(line.read.addr)
        with m.If(pipe.valid):
            m.d.sync += column.eq(Mux(pipe.ends_row, 0, column + 1))
        m.d.comb += [
            line.write.en.eq(pipe.valid & ~marks.is_lower_row),
            line.write.addr.eq(column),
            *fill(line.write.data, lower),
            line.read.addr.eq(column),
        ]
        pipe.let(upper=upper)
        pipe.wait(2)
        both = zip(as_lists(line.read.data), pipe.upper, strict=True)
        pipe.let(pixels=[[Mux(pipe.marks.is_lower_row, kept, fresh)] for kept, fresh in both])
