"""Video timing: the clocks in which a camera gives pixels, a display wants them, or a link moves.

A camera or a display has a *slot* for each transfer, and a slot without a transfer is missed. The
picture then slips by one slot, and what is left follows after the last. So the slots keep their
timing whatever the core does, and its output can still be checked against the model.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...golden.errors import check_range
from ...golden.options import MOSAICS
from ...golden.params import Params
from ...hw.config import CoreConfig

DISPLAY_DELAY_LINES = 2
"""A display starts this long after the first pixel is ready."""
MAX_BLANKING = 1 << 16

# A core finishes with the old settings before it takes new ones.
_DRAIN_SEGMENTS, _DRAIN_CLOCKS = 4, 1000


class Slots(NamedTuple):
    clocks: np.ndarray
    pixels: np.ndarray
    """How many each carries."""

    def missed(self, transfer_clocks: np.ndarray) -> int:
        """The pixels of the slots that had no transfer."""
        return int(self.pixels[~np.isin(self.clocks, transfer_clocks)].sum())


def vertical_blanking(config: CoreConfig) -> int:
    """The line times between frames in which a one-pass core finishes its vertical transform."""
    if not config.is_onepass:
        return 0
    return (0, 4, 9)[config.params.levels_v] << (config.sampling in MOSAICS)


def line_clocks(config: CoreConfig, params: Params, blanking: int) -> int:
    return config.transfers(params.width) + blanking


def video_slots(config: CoreConfig, frames: Sequence[Params], blanking: int) -> Slots:
    """``blanking`` idle clocks follow each line. A camera and a display have the same slots, but
    a camera's clock 0 is the end of reset, and a display's is when the first pixel is ready.
    """
    check_range("blanking", blanking, 0, MAX_BLANKING)
    clocks, pixels = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    start = DISPLAY_DELAY_LINES * line_clocks(config, frames[0], blanking) if frames else 0
    for params, following in zip(frames, [*frames[1:], None], strict=False):
        line, lanes = line_clocks(config, params, blanking), config.pixels_per_clock
        carried = np.minimum(lanes, np.arange(params.width, 0, -lanes))
        rows = start + line * np.arange(params.height)
        clocks.append((rows[:, None] + np.arange(len(carried))).ravel())
        pixels.append(np.tile(carried, params.height))
        start += line * (params.height + vertical_blanking(config))
        if following and following != params:
            longer = max(line, line_clocks(config, following, blanking))
            lines = _DRAIN_SEGMENTS * config.strip_height + vertical_blanking(config)
            start += lines * longer + _DRAIN_CLOCKS
    return Slots(np.concatenate(clocks), np.concatenate(pixels))


def link_arrivals(sent: np.ndarray, clocks_per_word: float) -> np.ndarray:
    """When words that enter a link's queue in the clocks ``sent`` have crossed it."""
    queued = clocks_per_word * np.arange(len(sent))
    left = np.maximum.accumulate(sent - queued) + queued
    return np.ceil(left + clocks_per_word).astype(np.int64)
