"""Takes a user's images or streams through a core, and judges it by the model."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .golden.errors import DamagedStreamError, ParameterError
from .golden.framing import container, framings, packets, reassembler, sequence
from .golden.params import Params
from .golden.stream import codec
from .hardware import config_for, core_input
from .hw.config import CoreConfig
from .hw.options import CORE_OPTIONS
from .images.image import Image
from .sim.benches.mismatch import image_mismatch, stream_mismatch
from .sim.benches.run import Frame, Run, run_core
from .sim.engines.bench import Progress
from .sim.stimulus.transfers import in_sequence

# With fewer samples than this, an optimised simulator takes longer to build than it saves.
_WORTH_OPTIMISING = 4096
# A run ends with the frame that reaches this many samples, which bounds the memory.
_RUN_SAMPLES = 1 << 24


@dataclass(frozen=True)
class Simulation:
    config: CoreConfig
    output: Any
    """What the core put out: the encoder's bytes, or the decoder's image (None if it gave none).
    For several frames, their bytes joined, or a list of images."""
    mismatch: str | None
    """Where the core first departs from the model."""
    damage: str | None
    """What is wrong with the stream that a decoder was given."""
    pixels: int
    cycles: int
    """From the first transfer in to the last transfer out."""
    input_stalls: int
    """Clocks in which the core was offered an input and did not take it."""
    engine: str
    frames: int = 1
    missed: int | None = None
    """With ``blanking``, the pixels that were not taken when offered, or not there when wanted."""

    @property
    def match(self) -> bool:
        return self.mismatch is None

    @property
    def clocks_per_pixel(self) -> float:
        return self.cycles / self.pixels


class _Job(NamedTuple):
    """One frame: what the core is given, and the model's stream for it."""

    config: CoreConfig
    params: Params
    given: Frame | bytes
    stream: bytes

    def image(self, samples: np.ndarray) -> Image:
        return Image(samples, self.params.depth, self.params.image_sampling, self.params.video)


def simulate(
    source: Any,
    *,
    stalls: int | None = None,
    blanking: int | None = None,
    engine: str = "auto",
    vcd: str | Path | None = None,
    progress: Progress | None = None,
    write: Callable[[Any], object] | None = None,
    **options: Any,
) -> Simulation:
    """Runs frames through a core, clock by clock, and checks the result against the model.

    Args:
        source: An image, or an iterator of them; a decoder is given the model's streams. Or, for a
            decoder, one or more streams as bytes or a binary file.
        stalls: Seeds stalls on both sides.
        blanking: The pixels' side cannot wait, and has this many idle clocks between lines.
        progress: Called with each number of rows done.
        write: Called with each frame's bytes or ``Image``, in place of keeping it in ``output``.
        options: Those of ``encode``, and the core options, such as ``core``, ``max_width`` and
            ``pixels_per_clock``. The first frame gives those that are missing.
    """
    total, kept, strays = None, list[Any](), list[str]()
    for jobs in _runs(_jobs(source, options), strays):
        if total and vcd:
            raise ParameterError(f"waveforms are for a short run, of up to {total.frames} frames")
        config, pixels = jobs[0].config, sum(job.params.width * job.params.height for job in jobs)
        so_far = pixels + (total.pixels if total else 0)
        run = run_core(
            config,
            [job.given for job in jobs],
            stalls,
            total.engine if total else engine,
            blanking=blanking,
            optimise=int(so_far * config.channels > _WORTH_OPTIMISING),
            vcd=vcd,
            progress=_in_rows(progress, jobs) if progress else None,
        )
        total = total or Simulation(config, None, None, None, 0, 0, 0, run.engine, frames=0)
        mismatch, damage = _judge(jobs, run, total.frames)
        total = replace(
            total,
            mismatch=total.mismatch or mismatch,
            damage=total.damage or damage,
            pixels=so_far,
            cycles=total.cycles + run.cycles,
            input_stalls=total.input_stalls + run.input_stalls,
            frames=total.frames + len(jobs),
            missed=None if run.missed is None else (total.missed or 0) + run.missed,
        )
        for job, output in zip(jobs, run.outputs, strict=False):
            if write:
                write(output if config.core == "encoder" else job.image(output))
            else:
                kept.append(output)
    if total is None:
        raise ParameterError("there are no frames to simulate")
    if strays and not total.damage:
        total = replace(total, damage=strays[0])
    if kept and total.config.core == "encoder":
        return replace(total, output=b"".join(kept))
    return replace(total, output=(kept if total.frames > 1 else kept[0]) if kept else None)


def _jobs(source: Any, options: dict[str, Any]) -> Iterator[_Job]:
    if isinstance(source, bytes | bytearray | memoryview) or hasattr(source, "read"):
        return _stream_jobs(source, {"core": "decoder", **options})
    return _image_jobs(source if isinstance(source, Iterator) else [source], options)


def _stream_jobs(source: container.Source, options: dict[str, Any]) -> Iterator[_Job]:
    if options["core"] != "decoder":
        raise ParameterError("the input is a stream: simulate it with core decoder")
    if extra := sorted(options.keys() - CORE_OPTIONS):
        raise ParameterError(f"a stream is coded already: {extra[0]} does not apply to it")
    config, data = None, container.Input(source)
    if reassembler.are_next(data):
        # The core is given the segments that came whole, in their order.
        for frame in reassembler.frames(data):
            config = config or config_for(frame.params, **options)
            config.check(frame.params)
            yield _Job(config, frame.params, frame.stored(), frame.stored())
        return
    if packets.are_next(data):
        yield from _packet_jobs(b"".join(iter(lambda: data.read(1 << 22), b"")), options)
        return
    for _, params, stream, _ in sequence.frames(data):
        config = config or config_for(params, **options)
        config.check(params)
        # A scan core knows only version 1, which has no video record.
        given = stream if config.is_onepass else container.without_record(stream)
        yield _Job(config, params, given, given)


def _packet_jobs(data: bytes, options: dict[str, Any]) -> Iterator[_Job]:
    """The core is given the damage too: all that lies before each frame's end."""
    first, others = packets.first_frame(container.Input(data))
    config, start = config_for(first.params, **options), 0
    unit = min(config.bus_bytes, packets.ALIGNMENT)
    if any(packet.end % unit for packet in packets.find(container.Input(data))):
        raise ParameterError(f"a packet is not at a multiple of {unit} bytes, as the core's bus is")
    for frame in (first, *others):
        config.check(frame.params)
        yield _Job(config, frame.params, data[start : frame.end], frame.packets())
        start = frame.end


def _image_jobs(images: Iterable[Any], options: dict[str, Any]) -> Iterator[_Job]:
    config = None
    for source in images:
        image, params, own_config = core_input(source, **options)
        config = config or own_config
        config.check(params)
        stream = codec.encode(params, image)
        takes_frames = config.core == "encoder" or config.framing == "none"
        given = (
            Frame(image, budget=params.budget, step=params.step or 0) if takes_frames else stream
        )
        yield _Job(config, replace(params, video=getattr(source, "video", None)), given, stream)


def _runs(jobs: Iterable[_Job], strays: list[str]) -> Iterator[list[_Job]]:
    """The frames that go through the core back to back, with no reset between them.

    Bytes that belong to no frame are noted in ``strays``.
    """
    run, samples, has_frames = [], 0, False
    try:
        for job in jobs:
            run.append(job)
            samples, has_frames = samples + job.params.sample_count, True
            if samples >= _RUN_SAMPLES:
                yield run
                run, samples = [], 0
    except DamagedStreamError as error:
        if not has_frames:
            raise
        strays.append(str(error))
    if run:
        yield run


def _in_rows(progress: Progress, jobs: list[_Job]) -> Progress:
    """The bench counts input transfers."""
    config, sent, rows = jobs[0].config, 0, sum(job.params.height for job in jobs)
    if config.core == "encoder":
        transfers = sum(job.params.height * config.transfers(job.params.width) for job in jobs)
    else:
        transfers = sum(-(-len(job.stream) // config.bus_bytes) for job in jobs)

    def advance(count: int) -> None:
        nonlocal sent
        progress((sent + count) * rows // transfers - sent * rows // transfers)
        sent += count

    return advance


def _judge(jobs: list[_Job], run: Run, earlier: int) -> tuple[str | None, str | None]:
    """Where the core first departs from the model, and what is first wrong with a stream."""
    mismatches, damages = [], []
    streams = in_sequence(jobs[0].config, [job.stream for job in jobs])
    for index, job in enumerate(jobs):
        found = run.outputs[index] if index < len(run.outputs) else None
        if job.config.core == "encoder":
            mismatch, damage = stream_mismatch(job.params, found or b"", streams[index]), None
        else:
            mismatch, damage = _check_decoder(job, found)
        frame = f"frame {earlier + index + 1}, " if earlier or len(jobs) > 1 else ""
        mismatches += [frame + mismatch] if mismatch else []
        damages += [frame + damage] if damage else []
    raised = {flag: count for flag, count in run.flag_counts.items() if count}
    if sum(raised.values()) < len(damages):
        mismatches.insert(0, "the core raised no flag for a damaged stream")
    elif sum(raised.values()) > len(damages) and not any(map(_has_faulty_packets, jobs)):
        mismatches.insert(0, f"the core raised {', '.join(raised)} on good input")
    return next(iter(mismatches), None), next(iter(damages), None)


def _has_faulty_packets(job: _Job) -> bool:
    """One fault can raise several flags, and a false start raises one and loses nothing."""
    if not (job.config.is_linked and isinstance(job.given, bytes)):
        return False
    frame, _ = framings.link_frames(container.Input(job.stream)) or (None, None)
    return bool(frame and frame.lost) or job.given.strip(b"\0") != job.stream.strip(b"\0")


def _check_decoder(job: _Job, found: np.ndarray | None) -> tuple[str | None, str | None]:
    params = job.params
    if isinstance(job.given, Frame):
        return image_mismatch(params, found, job.given.decoded(job.config)), None
    try:
        return image_mismatch(params, found, codec.decode(job.stream)), None
    except DamagedStreamError as error:
        expected, damage = error.image, str(error)
    if expected is None or (params.budget is None and not job.config.is_onepass):
        return None, damage
    if not (job.config.is_onepass or params.packets) and params.budget:
        # At a fixed rate, every full segment that is all there still has its one right answer.
        segments = (len(job.stream) - container.HEADER_SIZE) // params.budget
        expected = expected[: segments * params.strip_height]
    found = None if found is None else found.ravel()[: expected.size]
    return image_mismatch(params, found, expected), damage
