"""One photograph through the whole product: core, model, Verilog and synthesis."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from . import api, handoff, hardware
from .golden.errors import ToolError
from .hw.flow import synth
from .images import Image, write_image
from .measure import compare
from .output import PathLike, whole_folder
from .sim.bench import Progress

FILES = {"core's stream": "photo.lsp", "before and after": "before-after.png", "Verilog": "verilog"}

_log = logging.getLogger("linespiht")

_CORE: dict[str, Any] = {"preset": "fast", "max_width": 1920}
_GAP = 8


class Result(NamedTuple):
    simulation: hardware.Simulation
    psnr: float
    synthesis: synth.Report


def prepare(image: Image | None = None) -> Image:
    """The user's photograph as a core can take it, or else the one that ships with PyWavelets."""
    if image is None:
        import pywt.data

        return Image(pywt.data.camera(), 8)
    if image.samples.shape[2:] in ((2,), (4,)):
        _log.warning("The cores take grey or RGB, so the last channel (alpha) is left out.")
        samples = image.samples[..., :-1]
        return Image(samples[..., 0] if samples.shape[2] == 1 else samples, image.depth)
    return image


def run(
    image: Image, folder: PathLike, bpp: float | None = None, progress: Progress | None = None
) -> Result:
    """Writes ``FILES`` into ``folder``. The core is the usual one, wider if the image needs it."""
    width = image.samples.shape[1]
    if bpp is None:
        # A very narrow image still gets a byte for each line.
        bpp = max(2 if image.samples.ndim == 2 else 4, -(-8 // width))
    core = _CORE | {"max_width": max(width, _CORE["max_width"])}
    with whole_folder(folder) as draft:
        simulation = hardware.simulate(image, bpp=bpp, progress=progress, **core)
        if simulation.mismatch:
            raise ToolError(f"mismatch: {simulation.mismatch}")
        config, decoded = simulation.config, api.decode(simulation.output)
        stream, picture, verilog = (Path(draft, name) for name in FILES.values())
        stream.write_bytes(simulation.output)
        write_image(picture, _side_by_side(image.samples, decoded, config.depth))
        _log.info("Writing the Verilog")
        handoff.write_verilog(verilog, channels=config.channels, depth=config.depth, **core)
        synthesis = synth.synthesize(config, "ecp5", route=False)
    return Result(simulation, compare(Image(image.samples, config.depth), decoded).psnr, synthesis)


def _side_by_side(before: np.ndarray, after: np.ndarray, depth: int) -> np.ndarray:
    """In 8 bits, so that any viewer shows it."""
    top = (1 << depth) - 1
    gap = np.full((len(before), _GAP, *before.shape[2:]), top)
    return np.rint(np.concatenate([before, gap, after], axis=1) * (255 / top)).astype(np.uint8)
