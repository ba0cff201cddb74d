"""Random sizes, rates, pictures, stalls, faults and resets against the model, for any time.

The work comes in rounds. All of a round follows from the core and one seed, so a failure can be
repeated alone.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...golden.errors import ParameterError, check_range
from ...golden.params import Params
from ...golden.settings import LEAST_CAP
from ...golden.widths import FRACTION_BITS
from ...hw.config import CoreConfig
from ..engines import words
from ..engines.bench import SimulationError
from ..kit.vectors import Case, sound_case, start_bit, takes_settings
from ..stimulus.faults import faults
from ..stimulus.pictures import random_picture
from ..stimulus.screen_pictures import with_screen_patch
from .axi import axi_program, check_cases

_ROUND_CASES, _ROUND_TRANSFERS = 100, 200_000
# From here on, a simulator that takes longer to build pays for itself.
_LONG_CLOCKS, _LONG_SECONDS = 10**7, 100


class Soak(NamedTuple):
    rounds: int = 0
    frames: int = 0
    faults: int = 0
    resets: int = 0
    clocks: int = 0
    seconds: float = 0
    """Without the simulator's build."""
    failed_seed: int | None = None
    failure: str | None = None


def soak(
    config: CoreConfig,
    clocks: float | None = None,
    seconds: float | None = None,
    seed: int = 0,
    *,
    progress: Callable[[int], object] | None = None,
) -> Soak:
    """Runs the rounds of ``seed``, ``seed + 1`` and so on, through the core with its AXI ports.

    It stops after the round that reaches ``clocks`` or ``seconds``, or that fails. ``progress`` is
    called with each percent done.
    """
    check_range("seed", seed, 0, 1 << 63)
    for name, limit in {"clocks": clocks, "seconds": seconds}.items():
        if limit is not None and not limit > 0:
            raise ParameterError(f"{name} {limit} must be above 0")
    if clocks is None and seconds is None:
        raise ParameterError("a soak needs a limit: give clocks or seconds")
    config.check_not_video("soak")
    is_long = min((clocks or np.inf) / _LONG_CLOCKS, (seconds or np.inf) / _LONG_SECONDS) >= 1
    optimise = 1 + is_long
    axi_program(config, optimise)
    done, start, percent = Soak(), time.monotonic(), 0
    while percent < 100:
        number = seed + done.rounds
        cases, interrupted, stalls = _round(config, np.random.default_rng(number))
        try:
            trace = check_cases(config, cases, stalls, interrupted=interrupted, optimise=optimise)
        except SimulationError as error:
            return done._replace(failed_seed=number, failure=str(error))
        done = Soak(
            done.rounds + 1,
            done.frames + len(cases),
            done.faults + sum(bool(case.flags) for case in cases),
            done.resets + bool(interrupted),
            done.clocks + trace.clocks,
            time.monotonic() - start,
        )
        share = max(done.clocks / (clocks or np.inf), done.seconds / (seconds or np.inf))
        before, percent = percent, int(100 * min(share, 1))
        if progress:
            progress(percent - before)
    return done


def _round(
    config: CoreConfig, random: np.random.Generator
) -> tuple[list[Case], Case | None, int | None]:
    """The cases, one that a reset cuts off before them, and the seed of the stalls."""
    source, cases, size = _cases(config, random), [], 0
    interrupted = next(source)
    sent = int(random.integers(len(interrupted.stimulus))) + 1
    if random.random() < 0.2:
        sent = len(interrupted.stimulus)
    starts = _starts(config, interrupted.stimulus[:sent]) if takes_settings(config) else None
    interrupted = replace(
        interrupted, stimulus=interrupted.stimulus[:sent], settings=interrupted.settings[:starts]
    )
    # A sound frame comes last, so that every fault before it has been flagged when it ends.
    for case in source:
        cases.append(case)
        size += len(case.stimulus) + len(case.expected)
        if (len(cases) >= _ROUND_CASES or size >= _ROUND_TRANSFERS) and not case.flags:
            break
    stalls = int(random.integers(1 << 32)) if random.random() < 0.8 else None
    return cases, interrupted if random.random() < 0.8 else None, stalls


def _starts(config: CoreConfig, video: np.ndarray) -> int:
    return int(words.field(video, start_bit(config)).sum())


def _cases(config: CoreConfig, random: np.random.Generator) -> Iterator[Case]:
    params = _params(config, random)
    while True:
        # Frames of equal settings overlap in a core, and others wait for it to drain.
        if random.random() < 0.6:
            params = _params(config, random)
        if config.variable_size:
            params = replace(params, step=int(random.integers(random.choice([80, 256]))) / 4)
        image = random_picture(params.height, params.width, config.channels, config.depth, random)
        if config.screen:
            image = with_screen_patch(image, config.depth, random)
        if random.random() < 0.15 and (kinds := list(faults(config, params, image, random))):
            yield kinds[random.integers(len(kinds))]
        else:
            yield sound_case(config, "sound", params, image)


def _params(config: CoreConfig, random: np.random.Generator) -> Params:
    def spread(most: int) -> int:
        """From 1, with every octave as likely."""
        return int((most + 1) ** random.random())

    across, down = config.cell
    cells = config.max_width // across
    width = across * int(random.choice([spread(cells), int(random.integers(cells)) + 1, cells]))
    height = down * spread(8 * config.strip_height + 8)
    params = replace(config.stream_params, width=width, height=height)
    raw = width * config.strip_height * config.channels * config.depth // 8
    usual = int(raw * random.uniform(0.05, 0.7)) + 1
    budget = random.choice([0, spread(min(config.max_budget, 4 * raw + 64)), usual, usual])
    budget = budget or usual * (config.packets or config.needs_rate)
    budget = max(budget, LEAST_CAP * config.varies)
    return replace(params, budget=int(budget), fraction_bits=FRACTION_BITS) if budget else params
