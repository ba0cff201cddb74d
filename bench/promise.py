"""The one-pass cores at video timing: the pixels that they miss, and their latency."""

import numpy as np

import linespiht
from linespiht.hw.config import CoreConfig
from linespiht.sim.stimulus.pictures import HARD_PICTURES
from linespiht.sim.stimulus.screen_pictures import SCREEN_PICTURES
from linespiht.sim.testing import Frame, check_core, measure_latency

from .store import Results

BLANKING = 20
_SEGMENTS = 4
_SCREEN_ROWS = 16
"""Enough to fill the bucket and to empty it."""


def measure(config: CoreConfig) -> Results:
    """Every hard picture at the core's full width and half its raw size, each as a frame."""
    rows = _SCREEN_ROWS if config.screen else _SEGMENTS * config.strip_height
    shape = rows, config.max_width, config.channels, config.depth
    kinds = HARD_PICTURES | (SCREEN_PICTURES if config.screen else {})
    pictures: list[np.ndarray] = [draw(*shape) for draw in kinds.values()]
    frames = [Frame(picture, bpp=config.pixel.size / 2) for picture in pictures]
    try:
        run = check_core(config, frames, blanking=BLANKING)
    except AssertionError as error:
        raise linespiht.ToolError(f"the {config.core} fails at video timing: {error}") from None
    found: Results = {"missed": run.missed}
    if config.core == "decoder":
        tall = Frame(np.concatenate(pictures), bpp=config.pixel.size / 2)
        found["latency_lines"] = round(measure_latency(config, tall, BLANKING).lines, 2)
    return found
