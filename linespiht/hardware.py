"""The cores from Python: simulate one against the model, or measure its size and clock."""

import io
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .golden import codec, container, samples
from .golden.errors import DamagedStreamError, ParameterError, check_choice
from .golden.options import header_strip_height
from .golden.params import Params
from .hw.config import CoreConfig, check_hardware_methods, check_hardware_mode
from .hw.flow import gates, synth
from .hw.options import CORE_ONLY_OPTIONS, CORE_OPTIONS
from .images.image import Image
from .sim.bench import Progress
from .sim.mismatch import image_mismatch, stream_mismatch
from .sim.run import Frame, Run, run_core

# With fewer samples than this, an optimised simulator takes longer to build than it saves.
_WORTH_OPTIMISING = 4096


@dataclass(frozen=True)
class Simulation:
    config: CoreConfig
    output: Any
    """What the core put out: the encoder's bytes, or the decoder's image (None if it gave none)."""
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

    @property
    def match(self) -> bool:
        return self.mismatch is None

    @property
    def clocks_per_pixel(self) -> float:
        return self.cycles / self.pixels


def core_config(mode: str = "line", strip_height: int | None = None, **options: Any) -> CoreConfig:
    """A core from the options that users give: these two, and ``CoreConfig``'s other fields."""
    rows = header_strip_height(mode, strip_height, options.get("order", "scan"))
    check_hardware_mode(mode)
    return CoreConfig(strip_height=rows, **options)


def config_for(params: Params, **options: Any) -> CoreConfig:
    """The core for a stream. What ``options`` do not give comes from ``params``."""
    check_hardware_methods(params)
    found = {"max_width": params.width, "channels": params.channels, "depth": params.depth}
    if params.order == "onepass":
        found |= {"order": params.order, "sampling": params.sampling, "colour": params.colour}
    if "mode" not in options or options["mode"] == params.mode:
        found["strip_height"] = params.strip_height
    config = core_config(**{"mode": params.mode, **found, **options})
    config.check(params)
    return config


def core_input(source: Any, **options: Any) -> tuple[np.ndarray, Params, CoreConfig]:
    """An image's samples, its parameters and its core, from codec and core options together."""
    image = samples.image_array(source)
    if isinstance(source, Image) and options.get("depth") is None:
        options["depth"] = source.depth
    # A core's header does not say whether a single channel had an axis of its own.
    image = image[..., 0] if image.shape[2:] == (1,) else image
    core = {name: options.pop(name) for name in CORE_ONLY_OPTIONS if name in options}
    params = samples.describe(image, **options)
    return image, params, config_for(params, **core)


def simulate(
    source: Any,
    *,
    stalls: int | None = None,
    engine: str = "auto",
    vcd: str | Path | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Simulation:
    """Runs an image through a core, clock by clock, and checks the result against the model.

    ``options`` are those of ``encode``, and ``core``, ``preset``, ``max_width``, ``channels`` and
    ``pixels_per_clock``. A decoder is given the model's stream for the image, or ``source`` itself
    if that is bytes. ``stalls`` seeds stalls on both sides. ``progress`` is called with each number
    of rows done.
    """
    if isinstance(source, bytes | bytearray | memoryview):
        stream, core = bytes(source), {"core": "decoder", **options}
        if core["core"] != "decoder":
            raise ParameterError("the input is a stream: simulate it with core decoder")
        if extra := sorted(core.keys() - CORE_OPTIONS):
            raise ParameterError(f"a stream is coded already: {extra[0]} does not apply to it")
        params = container.read_header(io.BytesIO(stream).read)
        config = config_for(params, **core)
    else:
        image, params, config = core_input(source, **options)
        stream = codec.encode(params, image)

    pixels, damage = params.width * params.height, None
    frame: Frame | bytes
    if config.core == "encoder":
        frame = Frame(image, budget=params.budget)
        transfers = params.height * config.transfers(params.width)
    else:
        frame, transfers = stream, -(-len(stream) // config.bus_bytes)
    in_rows = _rescaled(progress, transfers, params.height) if progress else None
    optimise = int(pixels * params.channels > _WORTH_OPTIMISING)
    run = run_core(config, [frame], stalls, engine, optimise=optimise, vcd=vcd, progress=in_rows)
    output = run.outputs[0] if run.outputs else None
    if config.core == "encoder":
        mismatch = _false_alarm(run) or stream_mismatch(output or b"", stream)
    else:
        mismatch, damage = _check_decoder(params, stream, output, run)
    return Simulation(
        config, output, mismatch, damage, pixels, run.cycles, run.input_stalls, run.engine
    )


def _rescaled(progress: Progress, transfers: int, rows: int) -> Progress:
    sent = 0

    def advance(count: int) -> None:
        nonlocal sent
        progress((sent + count) * rows // transfers - sent * rows // transfers)
        sent += count

    return advance


def _false_alarm(run: Run) -> str | None:
    raised = ", ".join(flag for flag, count in run.flag_counts.items() if count)
    return f"the core raised {raised} on good input" if raised else None


def _check_decoder(
    params: Params, stream: bytes, found: np.ndarray | None, run: Run
) -> tuple[str | None, str | None]:
    """Where the core departs from the model, and what is wrong with the stream."""
    try:
        expected = codec.decode(stream)
    except DamagedStreamError as error:
        if not any(run.flag_counts.values()):
            return "the core raised no flag for a damaged stream", str(error)
        if params.budget is None or error.image is None:
            return None, str(error)
        # At a fixed rate, every full segment that is all there still has its one right answer.
        rows = (len(stream) - container.HEADER_SIZE) // params.budget * params.strip_height
        expected = error.image[:rows]
        if found is not None:
            found = found.ravel()[: expected.size]
        return image_mismatch(params, found, expected), str(error)
    return _false_alarm(run) or image_mismatch(params, found, expected), None


def synthesize(
    target: str = "ecp5",
    *,
    seed: int = 1,
    route: bool = True,
    liberty: str | Path | None = None,
    **options: Any,
) -> synth.Report | gates.GateReport:
    """A core's LUTs, flip-flops, block RAMs and clock. ``options`` are ``core_config``'s.

    Target ``gates`` gives NAND2 equivalents and RAM bits, and with a ``liberty`` file the area.
    """
    check_choice("target", target, (*synth.TARGETS, "gates"))
    config = core_config(**options)
    if target == "gates":
        return gates.count_gates(config, liberty)
    if liberty is not None:
        raise ParameterError(f"a Liberty file is for target gates, not {target}")
    return synth.synthesize(config, target, seed, route)
