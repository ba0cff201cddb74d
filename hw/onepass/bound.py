"""The longest that a frame can take in a one-pass core, at any width and rate."""

from dataclasses import replace

from ...golden.params import Params
from ...golden.stream import segment
from ..config import CoreConfig
from .sizes import Sizes

# Generous counts of the clocks for pauses, and for pipelines to fill and drain.
_FRAME_OVERHEAD, _SEGMENT_OVERHEAD, _ROW_OVERHEAD = 100, 500, 24


def onepass_cycles(config: CoreConfig, params: Params) -> int:
    """Counts the port, two passes over the groups and the bytes as if they never overlapped."""
    sizes = Sizes(replace(config, max_width=params.width))
    rows = params.segment_count * sizes.beats.rows + sizes.chain.rows_late
    rows <<= sizes.geometry.is_mosaic
    beats = sum(map(sizes.beats.in_band, sizes.beats.bands))
    words = segment.size_bound(params, params.segment_height) // config.bytes_per_clock
    port = rows * (config.transfers(params.width) + _ROW_OVERHEAD)
    return _FRAME_OVERHEAD + port + params.segment_count * (2 * beats + words + _SEGMENT_OVERHEAD)
