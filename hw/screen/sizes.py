"""What follows from a screen core's configuration, and from a frame's settings."""

from amaranth import Module, Mux
from amaranth.lib import data
from amaranth.utils import exact_log2

from ...golden.screen.geometry import BLOCK
from ..config import CoreConfig
from ..lib.segments import has_long_lengths
from ..lib.signals import register
from ..limits import is_above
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
        """``length_bytes`` has room for a 4 only if the core can meet so long a segment."""
        block_run_bytes = -(-self.config.max_width // _BYTE_COLUMNS)
        fields = {
            "length_bytes": 2 + (self.config.max_budget >= _LONG),
            "block_run_bytes": range(block_run_bytes + 1),
        }
        return data.StructLayout(super().frame.members | fields)


class ScreenFacts(FrameFacts):
    """No frame is lossless, which takes that logic out of every stage."""

    def elaborate(self, platform: object) -> Module:
        m, frame, settings = super().elaborate(platform), self.frame, self.settings
        is_long, block_run_bytes = register(1), register(len(frame.block_run_bytes))
        widest = (16 * _LONG - 1) // (3 * self._geometry.params.depth)
        m.d.sync += [
            is_long.eq(has_long_lengths(settings.budget) | is_above(settings.width, widest)),
            block_run_bytes.eq((frame.last_column >> exact_log2(_BYTE_COLUMNS)) + 1),
        ]
        m.d.comb += [
            frame.lossless.eq(0),
            frame.length_bytes.eq(Mux(is_long & (len(frame.length_bytes) > 2), 4, 2)),
            frame.block_run_bytes.eq(block_run_bytes),
        ]
        return m
