"""Runs frames back to back through a whole core, in either simulator."""

import io
import logging
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..golden import codec, container, samples, segment
from ..golden.errors import FormatError, ParameterError
from ..golden.params import FRACTION_BITS, Params, check_choice, check_range
from ..hw.config import CoreConfig
from ..hw.cores import build_core
from ..output import whole_file
from . import cxxrtl, streams
from .bench import Harness, Progress, SimulationError, Stimulus, Trace

ENGINES = ("auto", "cxxrtl", "amaranth")

_log = logging.getLogger("linespiht")


@dataclass(frozen=True)
class Frame:
    """An image for the encoder: lossless, unless it has a ``bpp`` or a ``budget`` in bytes."""

    image: np.ndarray
    bpp: float | None = None
    budget: int | None = None
    bad_settings: dict[str, int] = field(default_factory=dict)
    """Fields of ``settings`` to spoil, such as ``{"width": 0}``. No output is then due."""

    def params(self, config: CoreConfig) -> Params:
        if self.image.ndim not in (2, 3) or self.image.dtype.kind not in "iub":
            found = f"{self.image.dtype} of shape {self.image.shape}"
            raise ParameterError(f"a frame is integers of shape (H, W) or (H, W, C), not {found}")
        height, width, channels = (*self.image.shape, 1)[:3]
        mode, rows = config.params.mode, config.strip_height
        params = Params.choose(
            width, height, channels, config.depth, bpp=self.bpp, mode=mode, strip_height=rows
        )
        if self.budget is not None:
            params = replace(params, budget=self.budget, fraction_bits=FRACTION_BITS)
        config.check(params)
        return params

    def expected(self, config: CoreConfig) -> bytes:
        """The golden model's file."""
        return codec.encode(self.params(config), self.image)


@dataclass(frozen=True)
class Run(Trace):
    outputs: list[Any]
    """For each frame that came out: the encoder's file, or the decoder's image."""
    flag_counts: dict[str, int]
    """For each status output, the clocks in which it was high."""
    reported: list[dict[str, int]]
    """The decoder's ``settings`` at the first pixel of each frame."""
    engine: str


def run_core(
    config: CoreConfig,
    frames: Sequence[Frame | np.ndarray | bytes],
    stalls: int | None = None,
    engine: str = "auto",
    *,
    optimise: int = 1,
    patience: int | None = None,
    vcd: str | Path | None = None,
    progress: Progress | None = None,
    core: Any = None,
) -> Run:
    """An encoder takes ``Frame``s or bare images; a decoder takes any bytes, as one file each.

    ``stalls`` seeds stalls on both sides, and turns the encoder's settings to junk after each
    frame's first pixel. ``optimise`` is the C++ compiler's level. ``core`` stands in for the
    component that ``config`` builds. ``SimulationError`` is raised for ``patience`` clocks without
    a transfer, for output that changes while stalled, and for output past what is due.
    """
    engine = _choose_engine(engine)
    patience = patience or 2000 + 32 * config.max_width * config.strip_height * config.channels
    encodes = config.core == "encoder"
    stimulus = (_pixel_stimulus if encodes else _file_stimulus)(config, frames, stalls, patience)
    with tempfile.TemporaryDirectory(prefix="linespiht-") as folder:
        waves = Path(folder, "waves.vcd") if vcd else None
        if engine == "amaranth":
            trace = streams.simulate(_harness(config, core), stimulus, waves, progress)
        else:
            program = _program(config, core, optimise, bool(vcd))
            if not program.exists():
                program = _program.__wrapped__(config, core, optimise, bool(vcd))
            trace = cxxrtl.simulate(program, stimulus, waves, progress)
        if vcd and waves:
            with waves.open("rb") as source, whole_file(vcd) as file:
                shutil.copyfileobj(source, file)
    raised = trace.flags[:, 1]
    counts = {flag: int((raised >> bit & 1).sum()) for bit, flag in enumerate(config.flags)}
    # A decoder that has flagged a file need not give a frame for it.
    trace.check(stimulus, may_fall_silent=not encodes and len(raised) > 0)
    outputs, reported = (_files(config, trace), []) if encodes else _images(config, trace)
    return Run(**vars(trace), outputs=outputs, flag_counts=counts, reported=reported, engine=engine)


def _choose_engine(engine: str) -> str:
    check_choice("engine", engine, ENGINES)
    if engine != "auto":
        return engine
    if cxxrtl.find_compiler():
        return "cxxrtl"
    _log.warning("No C++ compiler found: using Amaranth's simulator, which is far slower.")
    return "amaranth"


def _harness(config: CoreConfig, core: Any) -> Harness:
    return Harness(core or build_core(config), config.flags, settings=True)


@lru_cache(maxsize=64)
def _program(config: CoreConfig, core: Any, optimise: int, vcd: bool) -> Path:
    """Remembered, since finding a core in the cache on disk means elaborating it."""
    return cxxrtl.build(_harness(config, core), optimise, vcd)


def _joined(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.zeros(0, np.uint64), *parts])


def pixel_payloads(config: CoreConfig, codes: np.ndarray) -> np.ndarray:
    """The bits of each row's transfers. The pixel that an odd width lacks is white."""
    rows = codes.reshape(*codes.shape[:2], config.channels).astype(np.uint64)
    lacking = (0, 0), (0, -rows.shape[1] % config.pixels_per_clock), (0, 0)
    rows = np.pad(rows, lacking, constant_values=(1 << config.depth) - 1)
    shifts = np.arange(0, config.pixels.size, config.depth, dtype=np.uint64)
    return (rows.reshape(len(rows), -1, len(shifts)) << shifts).sum(axis=2)


def _pixel_stimulus(
    config: CoreConfig, frames: Sequence[Any], stalls: int | None, patience: int
) -> Stimulus:
    pixels, settings, files, size = [], [], 0, 0
    junk = np.random.default_rng(0)
    for frame in frames:
        frame = frame if isinstance(frame, Frame) else Frame(np.asarray(frame))
        params = frame.params(config)
        pixels.append(pixel_payloads(config, samples.to_codes(params, frame.image)).ravel())
        count = len(pixels[-1])
        fields = {"width": params.width, "height": params.height, "budget": params.budget or 0}
        fields |= {"lossless": params.lossless} | frame.bad_settings
        for name, value in frame.bad_settings.items():
            check_range(f"setting {name}", int(value), 0, (1 << config.settings[name].width) - 1)
        settings.append(np.full(count, config.settings.const(fields).as_bits(), np.uint64))
        if not frame.bad_settings:
            files += 1
            size += 64 + params.segment_count * segment.size_bound(params, params.segment_height)
            if stalls is not None:
                settings[-1][1:] = junk.integers(1 << config.settings.size, size=count - 1)
    last, words = 1 << config.word["last"].offset, size // config.bus_bytes
    return Stimulus(_joined(pixels), _joined(settings), stalls, files, last, words, patience)


def _file_stimulus(
    config: CoreConfig, files: Sequence[Any], stalls: int | None, patience: int
) -> Stimulus:
    words, pixels = [], 0
    for data in files:
        if not isinstance(data, bytes | bytearray) or not data:
            raise ParameterError("a decoder's frame is a file of one byte or more")
        whole = data + bytes(-len(data) % config.bus_bytes)
        words.append(np.frombuffer(whole, f"<u{config.bus_bytes}").astype(np.uint64))
        words[-1][-1] |= np.uint64(1 << config.word["last"].offset)
        try:
            params = container.read_header(io.BytesIO(data).read)
        except FormatError:
            continue
        pixels += params.width * params.height
    inputs, end = _joined(words), 1 << config.video["ends_frame"].offset
    return Stimulus(inputs, np.zeros_like(inputs), stalls, len(files), end, pixels, patience)


def _field(payloads: Any, layout: Any, name: str) -> np.ndarray:
    member = layout[name]
    return (np.asarray(payloads, np.uint64) >> member.offset) & ((1 << member.width) - 1)


def _files(config: CoreConfig, trace: Trace) -> list[bytes]:
    words = _field(trace.payloads, config.word, "data").astype(f"<u{config.bus_bytes}")
    ends = np.flatnonzero(_field(trace.payloads, config.word, "last")) + 1
    *files, rest = np.split(words, ends)
    if len(rest):
        raise SimulationError(f"{len(rest)} words came after the end of the last file")
    return [file.tobytes() for file in files]


def _images(config: CoreConfig, trace: Trace) -> tuple[list[np.ndarray], list[dict[str, int]]]:
    """A flagged frame that stops in mid-line comes back as a single row."""
    pixel, starts_frame, ends_line, ends_frame = (
        _field(trace.payloads, config.video, name) for name in config.video.members
    )
    shifts = config.depth * np.arange(config.channels, dtype=np.uint64)
    codes = (pixel[:, None] >> shifts) & ((1 << config.depth) - 1)
    codes = codes.astype(samples.sample_type(config.params))
    if len(pixel) and not starts_frame[0]:
        raise SimulationError("the first pixel is not marked as the start of a frame")
    images: list[np.ndarray] = []
    reported, starts = [], np.flatnonzero(starts_frame).tolist()
    for start, end in zip(starts, [*starts[1:], len(pixel)], strict=False):
        line_ends = np.flatnonzero(ends_line[start:end]) + 1
        width = line_ends[0] if len(line_ends) else end - start
        whole_lines = np.array_equal(line_ends, np.arange(width, end - start + width, width))
        closed = np.flatnonzero(ends_frame[start:end]).tolist() == [end - start - 1]
        if not (whole_lines and closed) and not len(trace.flags):
            raise SimulationError(f"frame {len(images)} has a wrong end-of-line or end-of-frame")
        image = codes[start:end].reshape(-1, width if whole_lines else end - start, config.channels)
        images.append(image[..., 0] if config.channels == 1 else image)
        settings = config.settings.from_bits(int(trace.settings[start]))
        reported.append({name: settings[name] for name in config.settings.members})
    return images, reported
