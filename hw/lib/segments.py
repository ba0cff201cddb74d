"""Counting the segments of a frame."""

from typing import Any

from amaranth import Module, Mux, Signal, Value


def count_segments(m: Module, last_row: Value, levels_v: int, step: Any) -> tuple[Any, Any]:
    """Whether the present segment is the frame's last, and its own last row.

    Segments have ``2 ** levels_v`` rows. ``step`` moves to the next, or to the next frame's first.
    """
    segment, is_last = Signal(len(last_row) - levels_v), Signal()
    m.d.comb += is_last.eq(segment == last_row[levels_v:])
    with m.If(step):
        m.d.sync += segment.eq(Mux(is_last, 0, segment + 1))
    return is_last, Mux(is_last, last_row[:levels_v], (1 << levels_v) - 1)[:levels_v]
