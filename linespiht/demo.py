"""One photograph through the whole product: model, cores, Verilog and synthesis.

The steps come quickest first, and each leaves its files as soon as it is done.
"""

import logging
import math
from dataclasses import asdict, replace
from importlib import util
from pathlib import Path
from typing import Any

import numpy as np

from . import api, handoff, hardware
from .golden.errors import ToolError
from .golden.onepass.rate import least_budget
from .golden.stream import codec
from .hw.flow import synth
from .images import Image, read_image, write_image
from .measure import compare
from .output import PathLike, whole_folder, write_file
from .sim.engines.bench import Progress
from .simulation import Simulation, simulate

FILES = {"core's stream": "photo.lsp", "before and after": "before-after.png", "Verilog": "verilog"}
BLANKING = 20
"""The idle clocks between lines, with which the one-pass cores promise their pace."""

_log = logging.getLogger("linespiht")

_CORE: dict[str, Any] = {"preset": "fast", "max_width": 1920}
_PROMISED_WIDTH = 480
_GAP = 8


def sample_photograph(order: str) -> tuple[Image, str]:
    """One that ships with a library, and what it is called."""
    if order == "onepass" and (library := util.find_spec("matplotlib")):
        path = Path(str(library.origin)).parent / "mpl-data" / "sample_data" / "grace_hopper.jpg"
        if path.exists():
            return read_image(path), "Matplotlib's photograph of Grace Hopper"
    if order == "onepass":
        _log.warning(
            "The RGB photograph comes with Matplotlib, which is missing: taking a grey one."
        )
    import pywt.data

    return Image(pywt.data.camera(), 8), "the camera photograph of PyWavelets"


def without_alpha(image: Image) -> Image:
    if image.samples.shape[2:] not in ((2,), (4,)):
        return image
    _log.warning("The cores take grey or RGB, so the last channel (alpha) is left out.")
    samples = image.samples[..., :-1]
    return Image(samples[..., 0] if samples.shape[2] == 1 else samples, image.depth)


class Demo:
    """Writes ``FILES`` into ``folder``. The cores are the usual ones, wider if need be."""

    def __init__(self, image: Image, folder: PathLike, order: str, bpp: float | None) -> None:
        self._image, self._folder, width = image, folder, image.samples.shape[1]
        self._options: dict[str, Any] = _CORE | {
            "order": order,
            "max_width": max(width, _CORE["max_width"]),
        }
        self._options["bpp"] = self._usual_bpp() if bpp is None else bpp
        self._samples, self.params, self.config = hardware.core_input(image, **self._options)
        self.cores = ("encoder", "decoder") if self.config.is_onepass else ("encoder",)
        # A line that is narrower than the promise covers is given as long as one that is not.
        self.blanking = BLANKING + max(0, _PROMISED_WIDTH - width) if order == "onepass" else None

    def _usual_bpp(self) -> int:
        """A very narrow image gets what its lines need."""
        _, params, _ = hardware.core_input(self._image, **self._options)
        least = least_budget(params.onepass_geometry()) + 8 if params.order == "onepass" else 1
        return max(2 if params.channels == 1 else 4, math.ceil(8 * least / params.width))

    def preview(self) -> tuple[bytes, float]:
        """The model's stream and its PSNR, and the picture."""
        with whole_folder(self._folder) as draft:
            stream = codec.encode(self.params, self._samples)
            decoded, depth = api.decode(stream), self.config.depth
            picture = _side_by_side(self._samples, decoded, depth)
            write_image(Path(draft, FILES["before and after"]), picture)
        return stream, compare(Image(self._samples, depth), decoded).psnr

    def simulate(self, core: str, progress: Progress | None = None) -> Simulation:
        """The decoder is given the file that the encoder wrote."""
        stream, options = Path(self._folder, FILES["core's stream"]), dict(self._options)
        if core == "decoder":
            del options["bpp"]
        source = self._image if core == "encoder" else stream.read_bytes()
        result = simulate(source, core=core, blanking=self.blanking, progress=progress, **options)
        if result.mismatch:
            raise ToolError(f"mismatch: {result.mismatch}")
        if core == "encoder":
            write_file(stream, result.output)
        return result

    def hand_over(self, core: str) -> synth.Report:
        _log.info("Writing the %s's Verilog", core)
        config = replace(self.config, core=core)
        options: dict[str, Any] = asdict(config) | {"mode": config.params.mode}
        handoff.write_verilog(Path(self._folder, FILES["Verilog"]), **options)
        return synth.synthesize(config, "ecp5", route=False)


def _side_by_side(before: np.ndarray, after: np.ndarray, depth: int) -> np.ndarray:
    """In 8 bits, so that any viewer shows it."""
    top = (1 << depth) - 1
    gap = np.full((len(before), _GAP, *before.shape[2:]), top)
    return np.rint(np.concatenate([before, gap, after], axis=1) * (255 / top)).astype(np.uint8)
