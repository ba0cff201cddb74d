"""A window, which is ffplay at the end of a pipe."""

import shutil
import subprocess
import threading
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Self

import numpy as np

from ..golden.errors import DamagedStreamError, ParameterError, ToolError
from ..images.image import BAYER_PHASES, Image
from ..images.planes import CHROMA_STEPS
from .frames import eight_bits

_COLOUR_SPACES = {"bt601": "smpte170m", "bt709": "bt709", "bt2020": "bt2020nc"}
_STANDARD_DEFINITION_ROWS = 576
_LIVE_RATE = 1000
"""Frames that claim to be this close are each due at once, so ffplay keeps none waiting."""


class Window:
    """Opens with the first picture, and again for one of another size or kind.

    ``on_close`` is called, from another thread, if the user closes it.
    """

    def __init__(self, title: str) -> None:
        if not (program := shutil.which("ffplay")):
            raise ToolError("play needs ffplay, which is not on PATH: install FFmpeg")
        self._command = [program, "-loglevel", "error", "-window_title", title]
        self.on_close: Callable[[], object] = lambda: None
        self.is_closed = False
        self._process: subprocess.Popen[bytes] | None = None
        self._options: list[str] = []
        self._complaint = ""

    def show(
        self, image: Image, rate: Fraction | None, matrix: str | None = None, stays: bool = False
    ) -> bool:
        """With no ``rate``, at once. False if the window has been closed.

        One that ``stays`` is not closed by the end of its pictures.
        """
        options = [*_input_options(image, matrix), "-framerate", str(rate or _LIVE_RATE)]
        options += [] if stays else ["-autoexit"]
        if options != self._options:
            if self.is_closed:
                return False
            self._finish()
            self._open(options)
        assert self._process and self._process.stdin
        try:
            for plane in _planes(image):
                self._process.stdin.write(np.ascontiguousarray(plane).data)
            self._process.stdin.flush()
        except BrokenPipeError:
            self.is_closed = True
        return not self.is_closed

    def _open(self, options: list[str]) -> None:
        quick = ["-probesize", "32", "-analyzeduration", "0", "-framedrop"]
        command = [*self._command, *quick, *options, "-i", "pipe:0"]
        process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE)
        self._process, self._options = process, options
        self._watcher = threading.Thread(target=self._watch, args=[process], daemon=True)
        self._watcher.start()

    def _watch(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stderr
        with process.stderr:
            for line in process.stderr:
                self._complaint = self._complaint or line.decode(errors="replace").strip()
        if process is self._process:
            self.is_closed = True
            self.on_close()

    def _finish(self, at_once: bool = False) -> None:
        """Waits for ffplay to show what it has."""
        process, self._process = self._process, None
        if not (process and process.stdin):
            return
        try:
            if at_once:
                process.kill()
            with suppress(BrokenPipeError):
                process.stdin.close()
            process.wait()
        finally:
            process.kill()
            process.wait()
        self._watcher.join(1)
        if process.returncode and not at_once:
            raise ToolError(
                f"ffplay failed: {self._complaint or f'exit code {process.returncode}'}"
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._finish(at_once=kind is not None and not issubclass(kind, DamagedStreamError))


def _input_options(image: Image, matrix: str | None) -> list[str]:
    height, width, channels = (*image.samples.shape, 1)[:3]
    if image.depth is None or image.samples.dtype.kind != "u" or channels not in (1, 3, 4):
        raise ParameterError("play shows unsigned samples in 1, 3 or 4 channels: use decode")
    options = ["-f", "rawvideo", "-video_size", f"{width}x{height}", "-pixel_format"]
    if image.sampling in BAYER_PHASES:
        return [*options, f"bayer_{image.sampling}8", "-vf", "format=rgb24"]
    if not image.sampling:
        return [*options, {1: "gray", 3: "rgb24", 4: "rgba"}[channels]]
    matrix = matrix or ("bt709" if height > _STANDARD_DEFINITION_ROWS else "bt601")
    range = "pc" if image.video and image.video.range == "full" else "tv"
    stated = ["-color_range", range, "-colorspace", _COLOUR_SPACES[matrix]]
    return [*options, f"yuv{image.sampling}p", *stated]


def _planes(image: Image) -> list[np.ndarray]:
    samples = eight_bits(image)
    if image.sampling not in CHROMA_STEPS:
        return [samples]
    down, across = CHROMA_STEPS[image.sampling]
    return [samples[..., 0], samples[::down, ::across, 1], samples[::down, ::across, 2]]
