"""From a pixel into the encoder to that pixel out of a decoder, over a link with none to spare."""

from dataclasses import replace
from typing import Any, NamedTuple

from ...golden.errors import ParameterError
from ...hw.config import CoreConfig
from ..stimulus import timing
from .run import Frame, Run, run_core


class Latency(NamedTuple):
    clocks: int
    """Of the slowest pixel."""
    lines: float
    encoder: Run
    decoder: Run


def measure_latency(config: CoreConfig, frame: Frame, blanking: int, **options: Any) -> Latency:
    """Runs both cores of ``config`` on one clock. ``options`` are those of ``run_core``.

    A camera feeds the encoder, the link carries one budget in each segment's time, and the
    decoder's output is always ready.
    """
    params = frame.params(config)
    if params.budget is None:
        raise ParameterError("a link's pace follows from the budget, and lossless coding has none")
    line = timing.line_clocks(config, params, blanking)
    encoder = run_core(replace(config, core="encoder"), [frame], blanking=blanking, **options)
    clocks_per_word = line * params.segment_height * config.bus_bytes / params.budget
    arrivals = timing.link_arrivals(encoder.out_clocks, clocks_per_word)
    given = [frame] if config.framing == "none" else encoder.outputs
    decoder = run_core(replace(config, core="decoder"), given, arrivals=arrivals, **options)
    clocks = int((decoder.out_clocks - encoder.in_clocks).max())
    return Latency(clocks, clocks / line, encoder, decoder)
