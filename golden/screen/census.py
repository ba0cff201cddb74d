"""How many of a stream's blocks are exact, without decoding it."""

from collections import Counter
from collections.abc import Iterator

from ..framing import container, lengths, sequence
from ..framing.source import Input
from . import runs
from .geometry import ScreenGeometry


def count_blocks(frame: sequence.Frame) -> Counter[str]:
    """Its "exact" ones and "all", both 0 outside the screen mode. A lost row has no exact one."""
    if not frame.params.screen:
        return Counter()
    geometry = ScreenGeometry(frame.params)
    exact = sum(runs.exact_blocks(geometry, data) for data in _segments(frame))
    return Counter(exact=exact, all=geometry.blocks * frame.params.height)


def _segments(frame: sequence.Frame) -> Iterator[bytes]:
    if isinstance(frame, sequence.LinkFrame):
        yield from frame.received.segments.values()
        return
    source = Input(frame.data)
    params = container.read_header(source.read)
    for _ in range(params.height):
        if not (length := source.read(params.length_bytes)):
            return
        yield length + source.read(lengths.length_of(params, length, 1) - len(length))
