"""Runs frames back to back through a whole core, in either simulator."""

import io
import logging
import shutil
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...golden.errors import (
    DamagedStreamError,
    FormatError,
    ParameterError,
    check_choice,
    check_range,
)
from ...golden.framing import container, framings, packets, reassembler
from ...golden.framing.received import Received
from ...golden.params import Params
from ...golden.stream import codec, samples, segment
from ...golden.widths import FRACTION_BITS
from ...hw.config import CoreConfig
from ...hw.cores import build_core
from ...output import whole_file
from ..engines import cxxrtl, streams, words
from ..engines.bench import Harness, Progress, SimulationError, Stimulus, Trace
from ..stimulus import timing, transfers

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
    step: float = 0
    """For a core of variable size, the finest step. The rate is then a cap."""

    def params(self, config: CoreConfig) -> Params:
        if self.image.ndim not in (2, 3) or self.image.dtype.kind not in "iub":
            found = f"{self.image.dtype} of shape {self.image.shape}"
            raise ParameterError(f"a frame is integers of shape (H, W) or (H, W, C), not {found}")
        height, width, channels = (*self.image.shape, 1)[:3]
        built = {name: getattr(config.params, name) for name in ("mode", "strip_height", "order")}
        if config.is_onepass:
            built |= {"sampling": config.sampling, "colour": config.colour}
        built |= {
            name: getattr(config, name)
            for name in ("framing", "mtu", "align", "screen", "bucket", "slice")
        }
        if config.variable_size:
            built["step"] = self.step
        params = Params.choose(width, height, channels, config.depth, bpp=self.bpp, **built)
        if self.budget is not None:
            params = replace(params, budget=self.budget, fraction_bits=FRACTION_BITS)
        config.check(params)
        return params

    def expected(self, config: CoreConfig) -> bytes:
        """The golden model's file."""
        return codec.encode(self.params(config), self.image)

    def decoded(self, config: CoreConfig) -> np.ndarray:
        """The golden model's picture from that."""
        return codec.decode(codec.encode(self.params(config).with_framing("file"), self.image))


@dataclass(frozen=True)
class Run(Trace):
    outputs: list[Any]
    """For each frame that came out: the encoder's file, or the decoder's image."""
    flag_counts: dict[str, int]
    """For each status output, the clocks in which it was high."""
    reported: list[dict[str, int]]
    """The decoder's ``settings`` at the first pixel of each frame."""
    engine: str
    missed: int | None = None
    """With ``blanking``, the pixels that were not taken when offered, or not there when wanted."""


def run_core(
    config: CoreConfig,
    frames: Sequence[Frame | np.ndarray | bytes],
    stalls: int | None = None,
    engine: str = "auto",
    *,
    blanking: int | None = None,
    arrivals: np.ndarray | None = None,
    optimise: int = 1,
    patience: int | None = None,
    vcd: str | Path | None = None,
    progress: Progress | None = None,
    core: Any = None,
) -> Run:
    """An encoder takes ``Frame``s or bare images; a decoder takes any bytes, as one file each.
    In RTP each is a frame, numbered from zero. Bare segments need their settings, so that decoder
    takes ``Frame``s too.

    ``stalls`` seeds stalls on both sides, and turns the encoder's settings to junk after each
    frame's first pixel. With ``blanking``, the pixels' side is a camera or a display that cannot
    wait, with that many idle clocks between lines. No input is offered before its clock in
    ``arrivals``. ``optimise`` is the C++ compiler's level. ``core`` stands in for the component
    that ``config`` builds.

    ``SimulationError`` is raised for ``patience`` clocks without
    a transfer, for output that changes while stalled, and for output past what is due.
    """
    config.check_not_video("sim")
    engine = _choose_engine(engine)
    patience = patience or patience_for(config)
    encodes = config.core == "encoder"
    prepare = _bare_stimulus if config.framing == "none" else _file_stimulus
    prepare = _pixel_stimulus if encodes else prepare
    stimulus, sizes = prepare(config, frames, stalls, patience)
    slots = None
    if blanking is not None:
        if stalls is not None:
            raise ParameterError("with blanking, neither side stalls: give blanking or stalls")
        slots = timing.video_slots(config, sizes, blanking)
        camera, display = (slots.clocks, None) if encodes else (None, slots.clocks)
        patience += _longest_gap(slots.clocks)
        stimulus = replace(stimulus, camera=camera, display=display, patience=patience)
    if arrivals is not None:
        if len(arrivals) != len(stimulus.payloads):
            raise ParameterError(f"{len(arrivals)} arrivals for {len(stimulus.payloads)} inputs")
        stimulus = replace(stimulus, arrivals=arrivals, patience=patience + _longest_gap(arrivals))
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
    moved = trace.in_clocks if encodes else trace.out_clocks - trace.first_valid
    return Run(
        **vars(trace),
        outputs=outputs,
        flag_counts=counts,
        reported=reported,
        engine=engine,
        missed=slots.missed(moved) if slots else None,
    )


def patience_for(config: CoreConfig) -> int:
    """More clocks than a sound core goes without a transfer."""
    return 2000 + 32 * config.max_width * config.strip_height * config.channels


def _longest_gap(clocks: np.ndarray) -> int:
    return int(np.diff(clocks, prepend=0).max(initial=0))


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


def _pixel_stimulus(
    config: CoreConfig, frames: Sequence[Any], stalls: int | None, patience: int
) -> tuple[Stimulus, list[Params]]:
    pixels, settings, sizes, files, size = [], [np.zeros(0, np.uint64)], [], 0, 0
    junk, bits, white = np.random.default_rng(0), config.pixels.size, (1 << config.depth) - 1
    for frame in frames:
        frame = frame if isinstance(frame, Frame) else Frame(np.asarray(frame))
        sizes.append(params := frame.params(config))
        codes = samples.to_codes(params, frame.image)
        pixels.append(transfers.pixel_words(config, codes, bits, spare=white))
        count = len(pixels[-1])
        fields = settings_of(params) | frame.bad_settings
        for name, value in frame.bad_settings.items():
            check_range(f"setting {name}", int(value), 0, (1 << config.settings[name].width) - 1)
        settings.append(np.full(count, config.settings.const(fields).as_bits(), np.uint64))
        if not frame.bad_settings:
            files += 1
            size += _most_bytes(params)
            if stalls is not None:
                settings[-1][1:] = junk.integers(
                    1 << config.settings.size, size=count - 1, dtype=np.uint64
                )
    inputs = words.joined(pixels, bits)
    last = sum(1 << mark.offset for name, mark in config.word if name in ("last", "ends_frame"))
    due = size // config.bus_bytes
    return Stimulus(inputs, np.concatenate(settings), stalls, files, last, due, patience), sizes


def _most_bytes(params: Params) -> int:
    longest = params.longest_segment(params.segment_height)
    longest = longest or segment.size_bound(params, params.segment_height)
    return framings.writer(params).size(np.full(params.segment_count, longest))


def settings_of(params: Params) -> dict[str, int]:
    """A decoder's, or with a step an encoder's."""
    sizes = {"width": params.width, "height": params.height}
    if params.step is not None:
        sizes["step"] = int(4 * params.step)
    return sizes | {"budget": params.budget or 0, "lossless": int(params.lossless)}


def _file_stimulus(
    config: CoreConfig, files: Sequence[Any], stalls: int | None, patience: int
) -> tuple[Stimulus, list[Params]]:
    if not all(isinstance(data, bytes | bytearray) and data for data in files):
        raise ParameterError("a decoder's frame is a file of one byte or more")
    streams = transfers.in_sequence(config, list(map(bytes, files)))
    parts = [transfers.file_words(config, data) for data in streams]
    inputs, end = words.joined(parts, config.word.size), 1 << config.video["ends_frame"].offset
    sizes, due, count = [], 0, len(files)
    if config.is_linked:
        sent = words.to_bytes(inputs, config.bus_bytes) if config.packets else b"".join(streams)
        find = packets.frames if config.packets else reassembler.frames
        frames: list[Received] = []
        with suppress(DamagedStreamError):
            for frame in find(container.Input(sent)):
                frames.append(frame)
        sizes, count = [frame.params for frame in frames], len(frames)
        due = sum(config.transfers(params.width) * params.height for params in sizes)
        patience += 2 * config.link_timeout * any(frame.lost for frame in frames)
    else:
        for data in streams:
            with suppress(FormatError, ParameterError):
                params = container.read_header(io.BytesIO(data).read)
                due += config.transfers(params.width) * params.height
                config.check(params)
                sizes.append(params)
    settings = np.zeros(len(inputs), np.uint64)
    return Stimulus(inputs, settings, stalls, count, end, due, patience), sizes


def _bare_stimulus(
    config: CoreConfig, frames: Sequence[Any], stalls: int | None, patience: int
) -> tuple[Stimulus, list[Params]]:
    if not all(isinstance(frame, Frame) for frame in frames):
        raise ParameterError("bare segments have no header: give their decoder a Frame for each")
    sizes = [frame.params(config) for frame in frames]
    parts = [transfers.file_words(config, frame.expected(config)) for frame in frames]
    given = [config.settings.const(settings_of(params)).as_bits() for params in sizes]
    settings = np.array(given, np.uint64).repeat(list(map(len, parts)))
    inputs, end = words.joined(parts, config.word.size), 1 << config.video["ends_frame"].offset
    due = sum(config.transfers(params.width) * params.height for params in sizes)
    return Stimulus(inputs, settings, stalls, len(frames), end, due, patience), sizes


def _files(config: CoreConfig, trace: Trace) -> list[bytes]:
    return transfers.files_of(config, words.as_words(trace.payloads, config.word.size))


def _images(config: CoreConfig, trace: Trace) -> tuple[list[np.ndarray], list[dict[str, int]]]:
    """A flagged frame that stops in mid-line comes back as a single row."""
    video, lanes = words.as_words(trace.payloads, config.video.size), config.pixels_per_clock
    starts_frame, ends_line, ends_frame = (
        words.field(video, config.video[name].offset)
        for name in ("starts_frame", "ends_line", "ends_frame")
    )
    if len(video) and not starts_frame[0]:
        raise SimulationError("the first pixel is not marked as the start of a frame")
    images: list[np.ndarray] = []
    reported, starts = [], np.flatnonzero(starts_frame).tolist()
    for start, end in zip(starts, [*starts[1:], len(video)], strict=False):
        line_ends = np.flatnonzero(ends_line[start:end]) + 1
        line = line_ends[0] if len(line_ends) else end - start
        whole_lines = np.array_equal(line_ends, np.arange(line, end - start + line, line))
        closed = np.flatnonzero(ends_frame[start:end]).tolist() == [end - start - 1]
        if not (whole_lines and closed) and not len(trace.flags):
            raise SimulationError(f"frame {len(images)} has a wrong end-of-line or end-of-frame")
        settings = config.settings.from_bits(int(trace.settings[start]))
        reported.append({name: settings[name] for name in config.settings.members})
        line = line if whole_lines else end - start
        # Only the reported width says how many pixels a line's last transfer has.
        width = settings.width if config.transfers(settings.width) == line else line * lanes
        images.append(transfers.image_of(config, video[start:end], (end - start) // line, width))
    return images, reported
