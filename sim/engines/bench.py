"""What both simulators are given and give back, so that a run is the same in either."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np
from amaranth import Cat, ClockDomain, Module, Mux, Signal, Value
from amaranth.lib import wiring

from ...golden.errors import ToolError, check_range
from .words import LIMB_BITS, limb_count

RESET_CLOCKS = 2
FRAME_BYTES_OFFSET = 31
"""From this bit up, the flags hold a design's ``frame_bytes`` while it says ``frame_done``."""
LINGER_CLOCKS = 64
"""A finished run is watched for this long, in case the design gives too much."""

Progress = Callable[[int], object]
"""Called with the number of input transfers since the last call."""


class SimulationError(ToolError):
    """The simulated design hung, or broke the rules of its streams."""


class Pace(IntEnum):
    """What one side of the bench does in a clock."""

    STALL = 0
    GO = 1
    AFTER_VALID = 2
    """The sink is ready only for a payload that it has already kept waiting."""


class Ending(IntEnum):
    FINISHED = 0
    SILENT = 1
    UNSTABLE = 2
    OVERRUN = 3


@dataclass(frozen=True)
class Stimulus:
    payloads: Any
    """The raw bits of each input transfer, as numbers or as the rows of ``words``."""
    settings: Any
    """The raw bits of the ``settings`` input during each."""
    stalls: int | None
    ends: int
    """The run is over when all input is taken and this many outputs have ``end_mask`` set."""
    end_mask: int
    max_outputs: int
    patience: int
    """The run is given up after this many clocks without a transfer."""
    camera: np.ndarray | None = None
    """The only clocks in which the source starts an offer, up to the last of them."""
    display: np.ndarray | None = None
    """The same for the sink's ``ready``, counted from the first clock with an output."""
    arrivals: np.ndarray | None = None
    """For each input, the first clock in which it may be offered."""
    never_waits: bool = False
    """An input that is not taken in the clock of its offer is lost, and counts as a stall."""
    reset_after: int = 0
    """One clock of reset follows this many inputs. ``ends`` are counted from there."""

    def __post_init__(self) -> None:
        if self.stalls is not None:
            check_range("stall seed", self.stalls, 0, (1 << 64) - 1)

    def paces(self) -> tuple[np.ndarray, np.ndarray]:
        """The source's and the sink's ``Pace`` in each clock.

        Patterns of stalls repeat. Any other is followed by ``GO`` for ever.
        """
        if self.stalls is None:
            return _slots(self.camera), _slots(self.display)
        rng = np.random.default_rng(self.stalls)
        source = _pattern(rng, 65521, [Pace.GO])
        return source, _pattern(rng, 65537, [Pace.GO, Pace.GO, Pace.GO, Pace.AFTER_VALID])


def _slots(clocks: np.ndarray | None) -> np.ndarray:
    if clocks is None or not len(clocks):
        return np.array([Pace.GO], np.uint8)
    pattern = np.full(clocks[-1] + 1, Pace.STALL, np.uint8)
    pattern[clocks] = Pace.GO
    return pattern


def _pattern(rng: np.random.Generator, clocks: int, paces: list[Pace]) -> np.ndarray:
    """Spells of full speed, of stalls at some density, and of no transfer at all."""
    spells = clocks // 16
    # Some seeds favour the source and some the sink, so that buffers run both full and empty.
    weights = rng.dirichlet([1.5, 1.5, 1.5, 1, 0.5]) * 0.9 + 0.02
    density = rng.choice([1, 0.9, 0.5, 0.15, 0], spells, p=weights)
    lengths = rng.integers(1, rng.choice([8, 40, 200], spells))
    # A stop is followed by a transfer, so that stalls alone never look like a hang.
    pattern = rng.random(lengths.sum()) < density.repeat(lengths)
    pattern[lengths.cumsum() - 1] = True
    return (pattern * rng.choice(paces, spells).repeat(lengths))[:clocks].astype(np.uint8)


@dataclass(frozen=True)
class Trace:
    """Clocks count from the end of reset."""

    ending: Ending
    clocks: int
    input_stalls: int
    """Clocks in which an input was offered and not taken."""
    in_clocks: np.ndarray
    out_clocks: np.ndarray
    payloads: Any
    """Numbers; but from CXXRTL, those past 64 bits are the rows of ``words``."""
    settings: Any
    """The raw bits of the ``settings`` output at each output transfer."""
    flags: np.ndarray
    """A row of (clock, flag bits) for each clock in which a flag was high."""
    first_valid: int = field(default=0, kw_only=True)
    """The first clock in which an output was offered."""

    @property
    def cycles(self) -> int:
        """From the first transfer in to the last transfer out, both counted."""
        if not (len(self.in_clocks) and len(self.out_clocks)):
            return 0
        return int(self.out_clocks[-1] - self.in_clocks[0] + 1)

    @property
    def frame_bytes(self) -> list[int]:
        """What an encoder whose segments vary has reported for each frame."""
        return list(filter(None, (self.flags[:, 1] >> FRAME_BYTES_OFFSET).tolist()))

    def check(self, stimulus: Stimulus, may_fall_silent: bool = False) -> None:
        taken, offered = len(self.in_clocks), len(stimulus.payloads)
        if self.ending == Ending.SILENT and may_fall_silent and taken == offered:
            return
        faults = {
            Ending.SILENT: f"time-out: no transfer for {stimulus.patience} clocks",
            Ending.UNSTABLE: "the output's valid or payload changed while it was stalled",
            Ending.OVERRUN: f"more than the {stimulus.max_outputs} outputs that were due",
        }
        if self.ending in faults:
            raise SimulationError(
                f"{faults[self.ending]}, at clock {self.clocks}, "
                f"after {taken} of {offered} inputs and {len(self.out_clocks)} outputs"
            )


def _whole_limbs(payload: Any) -> int:
    return LIMB_BITS * limb_count(len(Value.cast(payload)))


class Harness(wiring.Elaboratable):
    """Any component with streams ``i`` and ``o``, behind plain ports of fixed names."""

    def __init__(self, design: Any, flags: Sequence[str] = (), settings: bool = False) -> None:
        self._design, self._flags, self._has_settings = design, flags, settings
        self.domain = ClockDomain("sync")
        self.offer, self.taken = Signal(name="offer"), Signal(name="taken")
        self.valid, self.ready = Signal(name="valid"), Signal(name="ready")
        self.stimulus = Signal(_whole_limbs(design.i.payload), name="stimulus")
        self.response = Signal(_whole_limbs(design.o.payload), name="response")
        self.setting, self.report = Signal(64, name="setting"), Signal(64, name="report")
        self.flags = Signal(64, name="flags")

    @property
    def ports(self) -> list[Signal]:
        signals = [value for value in vars(self).values() if isinstance(value, Signal)]
        return [self.domain.clk, self.domain.rst, *signals]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = self.domain
        m.submodules.core = design = self._design
        m.d.comb += [
            design.i.valid.eq(self.offer),
            Value.cast(design.i.payload).eq(self.stimulus),
            self.taken.eq(design.i.ready),
            self.valid.eq(design.o.valid),
            self.response.eq(Cat(design.o.payload)),
            self.flags.eq(Cat(getattr(design, flag) for flag in self._flags)),
        ]
        members = design.signature.members
        if "frame_bytes" in members:
            sent = Mux(design.frame_done, design.frame_bytes, 0)
            m.d.comb += self.flags[FRAME_BYTES_OFFSET:].eq(sent)
        if "given" in members:
            m.d.comb += design.given.eq(self.setting)
        if isinstance(design.o.ready, Signal):
            m.d.comb += design.o.ready.eq(self.ready)
        if self._has_settings and members["settings"].flow == wiring.In:
            m.d.comb += design.settings.eq(self.setting)
        elif self._has_settings:
            m.d.comb += self.report.eq(design.settings)
        return m
