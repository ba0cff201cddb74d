"""From a transfer's pixels to the channels that are coded."""

from amaranth import Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In

from ....golden.onepass.plain_transform import cell_places
from ....golden.widths import FRACTION_BITS
from ...lib.lifting import centred, fitted, lowered, raised
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from ...lib.signals import register
from ...lib.stage import Stage, as_lists, fill
from ...onepass.transfers import Transfers
from .pacer import paced_transfer


class Colour(Stage):
    """Gathers each pixel's channels, centres them, adds fraction bits, and takes differences.

    A mosaic's upper row waits in a line memory, and its cells come out with the lower row.
    """

    def __init__(self, transfers: Transfers, actions: data.StructLayout, deep: bool) -> None:
        self._transfers = transfers
        out = {
            "samples": transfers.samples(transfers.sample_bits),
            "ends_row": 1,
            "actions": actions,
        }
        super().__init__(paced_transfer(transfers, actions), out, deep, lossless=In(1))

    def describe(self, m: Module, pipe: Pipeline) -> None:
        transfers, sampling = self._transfers, self._transfers.sampling
        if transfers.geometry.is_mosaic:
            self._gather_cells(m, pipe, str(sampling))
        elif sampling:
            self._gather_chroma(m, pipe)
        pipe.clock_if_deep(
            pixels=[
                [Mux(self.lossless, x, x.shift_left(FRACTION_BITS)) for x in map(centred, pixel)]
                for pixel in pipe.pixels
            ]
        )
        if transfers.geometry.is_mosaic:
            pipe.clock_if_deep(pixels=[[r, g2, b, g1 - g2] for r, g1, g2, b in pipe.pixels])
            pipe.clock_if_deep(
                pixels=[
                    [r, fitted(g2 + d.shift_right(1), len(r)), b, d] for r, g2, b, d in pipe.pixels
                ]
            )
        if transfers.geometry.has_differences:
            pipe.clock_if_deep(pixels=[[g, b - g, r - g, *rest] for r, g, b, *rest in pipe.pixels])
            pipe.clock_if_deep(both=[u + v for _, u, v, *_ in pipe.pixels])
            pipe.clock(
                pixels=[
                    [
                        fitted(raised(g, both, 2, 2), len(g)),
                        fitted(lowered(u, rest[0], 2, 2), len(u)),
                        *rest,
                    ]
                    for (g, u, *rest), both in zip(pipe.pixels, pipe.both, strict=True)
                ]
            )
        pipe.let(samples=[list(channel) for channel in zip(*pipe.pixels, strict=True)])

    def _pair_up(self, m: Module, pipe: Pipeline) -> None:
        """From one pixel a transfer to two in every second one. Rows have an even length."""
        is_right, left = Signal(), register(self._transfers.pixel)
        with m.If(pipe.valid):
            m.d.sync += [is_right.eq(~is_right), *fill(left, pipe.pixels[0])]
        pipe.let(pixels=[as_lists(left), pipe.pixels[0]])
        pipe.valid &= is_right

    def _gather_chroma(self, m: Module, pipe: Pipeline) -> None:
        """Both pixels of a pair get its Cb and its Cr."""
        is_single = len(pipe.pixels) == 1
        if is_single:
            self._pair_up(m, pipe)
        pixels = pipe.pixels
        pipe.let(
            pixels=[[y, pixels[x & ~1][1], pixels[x | 1][1]] for x, (y, _) in enumerate(pixels)]
        )
        if is_single:
            # The right pixel follows a clock later. Its chroma is never used.
            (left, cb, cr), (right, _, _) = pipe.pixels
            follows, luma, ends_row = Signal(), register(len(right)), register(1)
            kept = register(pipe.actions.shape(), "kept_actions")
            m.d.sync += [
                follows.eq(pipe.valid),
                luma.eq(right),
                ends_row.eq(pipe.ends_row),
                kept.eq(pipe.actions),
            ]
            pipe.valid |= follows
            pipe.clock(
                pixels=[[Mux(follows, luma, left), cb, cr]],
                ends_row=follows & ends_row,
                actions=kept.shape()(Mux(follows, kept, pipe.actions)),
            )

    def _gather_cells(self, m: Module, pipe: Pipeline, sampling: str) -> None:
        """Gives red, the green in its row, the other green, and blue."""
        transfers = self._transfers
        if len(pipe.pixels) == 1:
            self._pair_up(m, pipe)
        samples: list[Value] = [sample for (sample,) in pipe.pixels]
        width = transfers.row_words
        shape = data.ArrayLayout(transfers.depth, len(samples))
        m.submodules.upper_row = line = Ram(shape, width, latency=2)
        column, is_lower_row = Signal(range(width)), Signal()
        with m.If(pipe.valid):
            m.d.sync += column.eq(Mux(pipe.ends_row, 0, column + 1))
            m.d.sync += is_lower_row.eq(is_lower_row ^ pipe.ends_row)
        m.d.comb += [
            line.write.en.eq(pipe.valid & ~is_lower_row),
            line.write.addr.eq(column),
            *fill(line.write.data, samples),
            line.read.addr.eq(column),
        ]
        pipe.valid &= is_lower_row
        pipe.let(lower=samples)
        pipe.wait(2)
        upper, lower = as_lists(line.read.data), pipe.lower
        cells = [upper[x : x + 2] + lower[x : x + 2] for x in range(0, len(samples), 2)]
        pipe.let(pixels=[[cell[place] for place in cell_places(sampling)] for cell in cells])
