"""What follows from a screen core's configuration, and from a frame's settings."""

from amaranth import Module
from amaranth.lib import data
from amaranth.utils import exact_log2

from ...golden.screen.geometry import BLOCK
from ..config import CoreConfig
from ..lib.signals import register
from ..onepass.frame import FrameFacts
from ..onepass.sizes import Sizes
from .lanes import Lanes

_LONG = 1 << 16
_BYTE_COLUMNS = 4 * BLOCK
"""Those that a byte of the blocks covers."""


class ScreenSizes(Sizes):
    def __init__(self, config: CoreConfig) -> None:
        super().__init__(config)
        self.lanes = Lanes(config.pixels_per_clock, config.depth, config.max_width)

    @property
    def frame(self) -> data.StructLayout:
        """``length_bytes`` has room for a 4 only if a budget can need it. Half a line cannot."""
        block_run_bytes = -(-self.config.max_width // _BYTE_COLUMNS)
        fields = {
            "length_bytes": 2 + (self.config.max_budget >= _LONG),
            "block_run_bytes": range(block_run_bytes + 1),
        }
        return data.StructLayout(super().frame.members | fields)


class ScreenFacts(FrameFacts):
    """No frame is lossless, which takes that logic out of every stage."""

    def elaborate(self, platform: object) -> Module:
        m, frame = super().elaborate(platform), self.frame
        block_run_bytes = register(len(frame.block_run_bytes))
        m.d.sync += block_run_bytes.eq((frame.last_column >> exact_log2(_BYTE_COLUMNS)) + 1)
        m.d.comb += [frame.lossless.eq(0), frame.block_run_bytes.eq(block_run_bytes)]
        if len(frame.length_bytes) == 2:
            m.d.comb += frame.length_bytes.eq(2)
        return m
