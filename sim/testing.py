"""Drive the cores from your own tests. Nothing here needs pytest, or any knowledge of Amaranth."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..hw.config import CoreConfig
from .benches.latency import measure_latency
from .benches.mismatch import image_mismatch, stream_mismatch
from .benches.run import Frame, Run, run_core
from .engines.bench import SimulationError
from .engines.streams import drive
from .stimulus.transfers import file_words, in_sequence

__all__ = [
    "CoreConfig",
    "Frame",
    "Run",
    "SimulationError",
    "check_core",
    "drive",
    "measure_latency",
    "run_core",
]


def check_core(
    config: CoreConfig,
    frames: Sequence[Frame | np.ndarray],
    stalls: int | None = None,
    **options: Any,
) -> Run:
    """Runs ``frames`` back to back, and raises ``AssertionError`` where the core leaves the model.

    A decoder is given the model's stream for each frame. ``options`` are those of ``run_core``;
    with ``blanking``, a missed pixel is a failure too.
    """
    __tracebackhide__ = True
    sent = [frame if isinstance(frame, Frame) else Frame(np.asarray(frame)) for frame in frames]
    good = [frame for frame in sent if not frame.bad_settings]
    streams = [frame.expected(config) for frame in good]
    encodes = config.core == "encoder"
    given = sent if encodes else good if config.framing == "none" else streams
    run = run_core(config, given, stalls, **options)
    streams = in_sequence(config, streams)
    if len(run.outputs) != len(good):
        raise AssertionError(f"the core gave {len(run.outputs)} frames, not {len(good)}")
    for index, (frame, stream, output) in enumerate(zip(good, streams, run.outputs, strict=True)):
        if encodes:
            mismatch = stream_mismatch(frame.params(config), output, stream)
        else:
            mismatch = image_mismatch(frame.params(config), output, frame.decoded(config))
        if mismatch:
            raise AssertionError(f"frame {index}, {mismatch}")
    if any(run.flag_counts.values()) != (encodes and len(good) < len(sent)):
        raise AssertionError(f"the core's flags do not fit its input: {run.flag_counts}")
    if encodes and config.varies:
        sizes = [len(file_words(config, stream)) * config.bus_bytes for stream in streams]
        if run.frame_bytes != sizes:
            raise AssertionError(f"the core counted {run.frame_bytes} bytes, not {sizes}")
    if run.missed:
        raise AssertionError(f"{run.missed} pixels were missed")
    return run
