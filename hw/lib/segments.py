"""The stream of segments, which is all that passes between a coder and its framing.

    frames   ─ settings ──────────────────────────────── settings ─
    heads    ──── row, length ─ row, length ─ row, length ──────────
    words    ─────── ▒▒▒▒▒▒▒▒▒▒▒ ▒▒▒▒▒▒▒▒▒▒▒▒▒ ▒▒▒▒▒▒▒▒▒▒▒▒ ────────

Words come in *bursts*, each of which starts a new word and ends with one marked ``last``. If the
stream is *aligned*, each segment is a burst. Otherwise a frame is, with no gap between its
segments, which is what a file holds. Coders build either with the shifters that they have anyway.

A lossless segment's length is in its own bytes, and its head says 0. The head of a segment that
varies in size gives its length where that is known ahead, and else the most that it may have.
"""

from typing import NamedTuple

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from .buffers import stream_ports
from .pipeline import Pipeline
from .signals import assign, copy, register
from .timers import has_lasted

ROW_BITS = 16

VERDICT = data.StructLayout({"too_short": 1, "too_long": 1})
"""How a burst's length compares with what it should hold. Only zeros are fill."""


class SegmentBus(NamedTuple):
    """What the ends of a one-pass datapath need to know of the stream."""

    bytes_per_clock: int
    """That the datapath moves."""
    word_bytes: int
    """Of an encoder's words. A decoder's have ``bytes_per_clock``."""
    length_bits: int
    strip_height: int
    is_aligned: bool
    varies: bool
    """Whether each segment begins with its length."""


def head(length_bits: int) -> data.StructLayout:
    """A segment's top row, and its length in bytes."""
    return data.StructLayout({"row": ROW_BITS, "length": length_bits, "ends_frame": 1})


def burst_word(size: int) -> data.StructLayout:
    """``size`` bytes, the first in the low bits."""
    return data.StructLayout({"data": 8 * size, "last": 1})


def packed(bits: int) -> data.StructLayout:
    """A word from an encoder, filled with zeros. A burst's last may be empty, and only end it."""
    return data.StructLayout({"data": bits, "last": 1, "is_empty": 1})


def count_segments(
    m: Module, last_row: Value, levels_v: int, advances: ValueLike
) -> tuple[Value, Value]:
    """Whether the present segment is the frame's last, and its own last row.

    Segments have ``2 ** levels_v`` rows. ``advances`` moves to the next, or to the next frame's.
    """
    segment, is_last = Signal(len(last_row) - levels_v), Signal()
    m.d.comb += is_last.eq(segment == last_row[levels_v:])
    with m.If(advances):
        m.d.sync += segment.eq(Mux(is_last, 0, segment + 1))
    return is_last, Mux(is_last, last_row[:levels_v], (1 << levels_v) - 1)[:levels_v]


def has_long_lengths(budget: Value) -> Value:
    """Whether segments that vary in size state their length in four bytes, and not in two."""
    return budget[16:].any()


def last_budget(m: Module, budget: Value, last_row: Value, strip_height: int) -> Value:
    """That of a frame's last strip: max(1, budget × its rows / ``strip_height``).

    It takes a clock for each bit of the row within the strip, and one more.
    """
    if strip_height == 1:
        return budget
    m.submodules.last_budget = product = Pipeline(1, share=budget)
    for bit in last_row[: exact_log2(strip_height)]:
        product.clock(share=(product.share + Mux(bit, budget, 0))[1:])
    product.clock(share=Cat(product.share[0] | ~product.share.any(), product.share[1:]))
    return product.share


class SegmentBudget(wiring.Component):
    """The ``size`` of the segment whose top row is ``row``, or the most that it may have.

    That is its budget. With the ``screen_depth`` of that mode, it is at least half a raw line.

    The outputs are right once the inputs have been steady for ``latency`` clocks.
    """

    def __init__(self, budget_bits: int, strip_height: int, screen_depth: int = 0) -> None:
        self.strip_height, self._screen_depth = strip_height, screen_depth
        self.latency = 3 + exact_log2(strip_height) + bool(screen_depth)
        inputs = {"budget": In(budget_bits), **dict.fromkeys(("width", "height", "row"), In(16))}
        outputs = {"size": Out(budget_bits), "is_short": Out(1), "ends_frame": Out(1)}
        super().__init__(inputs | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        row_bits = exact_log2(self.strip_height)
        last_row, is_last, size = register(ROW_BITS), register(1), register(len(self.size))
        share = last_budget(m, self.budget, last_row, self.strip_height)
        m.d.sync += [
            last_row.eq(self.height - 1),
            is_last.eq(last_row[row_bits:] == self.row[row_bits:]),
            self.ends_frame.eq(is_last),
            self.is_short.eq(is_last & self.height[:row_bits].any()),
            size.eq(Mux(is_last, share, self.budget)),
        ]
        if self._screen_depth:
            m.d.sync += size.eq(self._at_least_half_raw(m))
        m.d.comb += self.size.eq(size if row_bits or self._screen_depth else self.budget)
        return m

    def _at_least_half_raw(self, m: Module) -> Value:
        depth = self._screen_depth
        m.submodules.half_raw = pipe = Pipeline(1)
        pipe.clock(samples=self.width + (self.width << 1))
        bits = sum(pipe.samples << n for n in range(depth.bit_length()) if depth >> n & 1)
        pipe.clock(half_raw=Value.cast(bits)[4:][: len(self.budget)])
        half_raw = pipe.half_raw
        pipe.clock(is_more=half_raw > self.budget)
        return Mux(pipe.is_more, half_raw, self.budget)

    def follow(self, m: Module, settings: data.View, row: Value) -> None:
        """Drives its inputs. ``settings`` has a width, a height and a budget."""
        names = ("width", "height", "budget")
        m.d.comb += [*(getattr(self, name).eq(settings[name]) for name in names), self.row.eq(row)]


class HeadCounter(wiring.Component):
    """The heads of a frame whose segments all come, each with its budget.

    ``start`` begins a frame, and ``settings`` then hold until its last head is taken.
    """

    def __init__(self, settings: data.StructLayout, segment: SegmentBudget) -> None:
        self._segment, heads = segment, stream.Signature(head(len(segment.size)))
        super().__init__({"start": In(1), "settings": In(settings), "o": Out(heads)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.segment = segment = self._segment
        row, is_counting, was_taken = register(ROW_BITS), Signal(), Signal()
        is_settled = has_lasted(m, is_counting, segment.latency)
        segment.follow(m, self.settings, row)
        m.d.comb += assign(
            self.o.payload, row=row, length=segment.size, ends_frame=segment.ends_frame
        )
        m.d.sync += was_taken.eq(self.o.valid & self.o.ready)
        with m.If(self.start):
            m.d.sync += [row.eq(0), is_counting.eq(1)]
        with m.Elif(was_taken):
            m.d.sync += [row.eq(row + segment.strip_height), is_counting.eq(~segment.ends_frame)]
        with m.Elif(is_settled):
            m.d.sync += is_counting.eq(0)
        m.d.sync += self.o.valid.eq(is_counting & is_settled | self.o.valid & ~self.o.ready)
        return m


class HeadRegister(wiring.Component):
    """Holds an encoder's next head, and gives it its row."""

    def __init__(self, length_bits: int, strip_height: int) -> None:
        self._strip_height = strip_height
        sized = data.StructLayout({"length": length_bits, "ends_frame": 1})
        super().__init__(stream_ports(sized, head(length_bits)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        held, row = register(self.i.payload.shape()), Signal(ROW_BITS)
        m.d.comb += [self.i.ready.eq(~self.o.valid), self.o.payload.row.eq(row)]
        m.d.comb += copy(self.o.payload, held, "length", "ends_frame")
        m.d.sync += self.o.valid.eq(Mux(self.o.valid, ~self.o.ready, self.i.valid))
        with m.If(~self.o.valid):
            m.d.sync += held.eq(self.i.payload)
        with m.Elif(self.o.ready):
            m.d.sync += row.eq(Mux(held.ends_frame, 0, row + self._strip_height))
        return m
