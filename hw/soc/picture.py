"""A moving test picture, which stands in for a camera."""

from typing import Any

import numpy as np
from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


def _colour(x: Any, y: Any, frame: Any, is_top: Any) -> list[Any]:
    """Red, green and blue before they are cut to 8 bits, of numbers or of logic.

    Colour bars slide left above ramps that slide up, with a texture that keeps the encoder busy.
    """
    bar = ~(x + (frame << 2)) >> 6
    bars = [-((bar >> bit) & 1) for bit in (1, 2, 0)]
    ramps = [x, y + frame, x ^ (y + frame)]
    choose = np.where if isinstance(x, np.ndarray) else Mux
    return [choose(is_top, above, below) for above, below in zip(bars, ramps, strict=True)]


def picture(width: int, height: int, frame: int) -> np.ndarray:
    """What ``MovingPicture`` gives in that frame."""
    y, x = np.indices((height, width))
    return np.stack(_colour(x, y, frame, y < height // 2), axis=-1).astype(np.uint8)


class MovingPicture(wiring.Component):
    """A camera's pins for 8-bit RGB, with ``lanes`` pixels a clock. Frames are numbered from 0.

    A line has ``line_clocks`` and a frame ``frame_lines``, with the blanking, which comes first.
    """

    def __init__(self, lanes: int = 1) -> None:
        self._lanes = lanes
        sizes = dict.fromkeys(("width", "height", "line_clocks", "frame_lines"), In(12))
        super().__init__(sizes | {"data": Out(24 * lanes), "de": Out(1), "vsync": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        column, row, wraps, frame = Signal(12), Signal(12), Signal(8), Signal(8)
        m.d.sync += column.eq(column + 1)
        with m.If(column == self.line_clocks - 1):
            m.d.sync += [column.eq(0), row.eq(row + 1)]
            with m.If(row == self.frame_lines - 1):
                m.d.sync += [row.eq(0), wraps.eq(wraps + 1)]

        transfer, y, is_active, is_top = Signal(12), Signal(12), Signal(), Signal()
        left = self.line_clocks - self.width // self._lanes
        top = self.frame_lines - self.height
        m.d.sync += [
            transfer.eq(column - left),
            y.eq(row - top),
            frame.eq(wraps),
            is_active.eq((column >= left) & (row >= top)),
            is_top.eq(y < self.height >> 1),
            self.de.eq(is_active),
            self.vsync.eq(row == 1),
        ]
        for lane in range(self._lanes):
            samples = _colour(transfer * self._lanes + lane, y, frame, is_top)
            pixel = Cat((sample & 255)[:8] for sample in samples)
            m.d.sync += self.data.word_select(lane, 24).eq(pixel)
        return m
