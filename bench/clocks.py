"""Clocks a pixel, input stalls and latency of one core, in cycle simulation."""

import numpy as np

import linespiht
from linespiht.golden.framing.container import HEADER_SIZE
from linespiht.hw.config import CoreConfig
from linespiht.sim.benches.run import Frame, run_core
from linespiht.sim.stimulus.pictures import HARD_PICTURES

from . import inputs
from .store import Results

Cases = dict[str, tuple[str, int | None]]
"""The picture and the rate of each case."""

CASES: Cases = {
    **{f"{bpp} bpp": ("photographs", bpp) for bpp in (2, 4, 6, 8)},
    "Lossless": ("photographs", None),
    "Noise, lossless": ("noise", None),
}
HARD_RATES = (2, 3, 4)
HARD_NAMES = ("photographs", *HARD_PICTURES)
HARD_CASES: Cases = {f"{name}, {bpp} bpp": (name, bpp) for name in HARD_NAMES for bpp in HARD_RATES}

_LEAD_SEGMENTS = 3
# A core that is only a little too slow takes many lines to use up its spare buffers.
_HARD_LEAD_SEGMENTS = 32
_MOST_IMAGES = 12


def pictures(config: CoreConfig, images: list[np.ndarray]) -> dict[str, np.ndarray]:
    band, width = max(8, config.strip_height), config.max_width
    photographs = inputs.mosaic(images, band * min(len(images), _MOST_IMAGES), width, band)
    shape = (2 * band, width, config.channels)
    return {
        "photographs": photographs if config.channels == 3 else inputs.grey(photographs)[..., None],
        **{name: make(*shape).reshape(shape) for name, make in HARD_PICTURES.items()},
    }


def measure(config: CoreConfig, content: dict[str, np.ndarray], cases: Cases) -> Results:
    lead = (_HARD_LEAD_SEGMENTS if cases == HARD_CASES else _LEAD_SEGMENTS) * config.strip_height
    return {case: _case(config, content[name], bpp, lead) for case, (name, bpp) in cases.items()}


def _case(config: CoreConfig, picture: np.ndarray, bpp: int | None, lead: int) -> Results:
    # The picture's end also comes first, so the buffers are as full when timing starts as ends.
    width = picture.shape[1]
    image = picture.take(range(-lead, len(picture)), axis=0, mode="wrap")
    frame = Frame(image, bpp)
    stream, budget = frame.expected(config), frame.params(config).budget
    found: Results = {}
    if config.core == "encoder":
        run = run_core(config, [frame])
        pixel_clocks = run.in_clocks.repeat(config.pixels_per_clock)
        matches = run.outputs == [stream]
        found["input_stalls"] = int(run.input_stalls)
    else:
        run = run_core(config, [stream])
        expected = [linespiht.decode(stream)]
        pixel_clocks, matches = run.out_clocks, np.array_equal(run.outputs, expected)
    if not matches:
        raise linespiht.ToolError(f"the {config.core} differs from the model")
    span = int(pixel_clocks[-1] - pixel_clocks[lead * width - 1])
    found["clocks_per_pixel"] = round(span / (len(picture) * width), 4)
    if config.core == "decoder":
        found["latency_lines"] = round(int(run.out_clocks[0] - run.in_clocks[0]) / width, 2)
    elif budget:
        starts = pixel_clocks[:: config.strip_height * width]
        last_bytes = HEADER_SIZE + budget * np.arange(1, len(starts) + 1) - 1
        waits = run.out_clocks[last_bytes // config.bus_bytes] - starts
        found["latency_lines"] = round(int(waits.max()) / width, 2)
    return found
