"""Runs the cases of ``vectors`` through a core with AXI4-Stream ports, in CXXRTL."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from amaranth import Cat, ClockSignal, DomainRenamer, Module, ResetSignal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hw.config import CoreConfig
from ...hw.lib.buffers import stream_ports
from ...hw.ports.axi import AxiCore
from ...hw.ports.pins import has_keep, status_flags
from ..engines import cxxrtl, words
from ..engines.bench import Harness, SimulationError, Stimulus, Trace
from ..kit.vectors import Case, in_sequence, start_bit, takes_settings, tuser_bit
from .run import patience_for


class AxiStreams(wiring.Component):
    """An ``AxiCore`` with the ports that the bench drives. Its payloads are a case's words."""

    def __init__(self, config: CoreConfig) -> None:
        self._config, self._core = config, AxiCore(config)
        settings = (In if config.core == "encoder" else Out)(config.settings)
        flags = dict.fromkeys(status_flags(config), Out(1))
        i, o = len(self._word("s_axis")), len(self._word("m_axis"))
        others = {"given": In(config.settings)} if "given" in config.signature.members else {}
        if "frame_bytes" in config.signature.members:
            others = {"frame_bytes": Out(32), "frame_done": Out(1)}
        super().__init__(stream_ports(i, o, settings=settings, **flags, **others))

    def _word(self, bus: str) -> Value:
        names = (f"{bus}_{name}" for name in ("tdata", "tlast", "tuser"))
        return Cat(getattr(self._core, name) for name in names if hasattr(self._core, name))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        config = self._config
        # Its own clock domain must not have the name of the bench's.
        m.submodules.core = core = DomainRenamer("axi")(self._core)
        m.d.comb += [
            core.aclk.eq(ClockSignal()),
            core.aresetn.eq(~ResetSignal()),
            core.s_axis_tvalid.eq(self.i.valid),
            self._word("s_axis").eq(self.i.payload),
            self.i.ready.eq(core.s_axis_tready),
            self.o.valid.eq(core.m_axis_tvalid),
            self.o.payload.eq(self._word("m_axis")),
            core.m_axis_tready.eq(self.o.ready),
        ]
        for flag in status_flags(config):
            m.d.comb += getattr(self, flag).eq(getattr(core, f"status_{flag}"))
        for name, _ in config.settings:
            if config.core == "encoder":
                m.d.comb += getattr(core, f"cfg_{name}").eq(self.settings[name])
            else:
                m.d.comb += self.settings[name].eq(getattr(core, f"frame_{name}"))
            if "given" in self.signature.members:
                m.d.comb += getattr(core, f"cfg_{name}").eq(self.given[name])
        if "frame_bytes" in self.signature.members:
            m.d.comb += [self.frame_bytes.eq(core.frame_bytes), self.frame_done.eq(core.frame_done)]
        if has_keep(config) and config.core == "decoder":
            m.d.comb += core.s_axis_tkeep.eq(-1)
        return m


@lru_cache(maxsize=16)
def axi_program(config: CoreConfig, optimise: int = 1) -> Path:
    return cxxrtl.build(Harness(AxiStreams(config), status_flags(config), settings=True), optimise)


def case_stimulus(config: CoreConfig, cases: Sequence[Case], stalls: int | None) -> Stimulus:
    """The settings are junk except with a frame's first input."""
    inputs = np.concatenate([case.stimulus for case in cases])
    settings = np.random.default_rng(0).integers(1 << config.settings.size, size=len(inputs))
    if takes_settings(config):
        starts = np.flatnonzero(words.field(inputs, start_bit(config)))
        settings[starts] = _settings_bits(config, cases)[: len(starts)]
    due = sum(len(case.expected) for case in cases)
    return Stimulus(inputs, settings, stalls, due, 0, due, patience_for(config))


def check_cases(
    config: CoreConfig,
    cases: Sequence[Case],
    stalls: int | None = None,
    *,
    interrupted: Case | None = None,
    optimise: int = 1,
    **timing: Any,
) -> Trace:
    """Raises ``SimulationError``, with the case's name, where the core leaves the model.

    An ``interrupted`` case goes first, and a reset follows its last input at once. ``timing`` has
    other fields of ``Stimulus``.
    """
    before, cases = [interrupted] if interrupted else [], in_sequence(config, cases)
    stimulus = replace(
        case_stimulus(config, [*before, *cases], stalls),
        ends=sum(len(case.expected) for case in cases),
        reset_after=len(interrupted.stimulus) if interrupted else 0,
        **timing,
    )
    trace = cxxrtl.simulate(axi_program(config, optimise), stimulus)
    reset = -1
    if interrupted:
        sent = trace.in_clocks[stimulus.reset_after - 1 :]
        reset = sent[0] if len(sent) else trace.clocks
        _compare(config, before, trace, trace.out_clocks <= reset)
    # A wrong word says more than the hang or the surplus that may follow it.
    _compare(config, cases, trace, trace.out_clocks > reset)
    trace.check(stimulus)

    raised = trace.flags[trace.flags[:, 0] > reset, 1]
    counts = {flag: int((raised >> bit & 1).sum()) for bit, flag in enumerate(status_flags(config))}
    due = sum((Counter(case.flags) for case in cases), Counter[str]())
    if Counter(counts) != due:
        raise SimulationError(f"the flags pulsed {dict(+Counter(counts))}, not {dict(due)}")
    if config.core == "encoder" and config.varies:
        sizes = [len(case.expected) * config.bus_bytes for case in cases if len(case.expected)]
        if (counted := trace.frame_bytes[-len(sizes) :]) != sizes:
            raise SimulationError(f"the core counted {counted} bytes, not {sizes}")
    return trace


def _settings_bits(config: CoreConfig, cases: Sequence[Case]) -> list[int]:
    return [config.settings.const(fields).as_bits() for case in cases for fields in case.settings]


def _compare(config: CoreConfig, cases: Sequence[Case], trace: Trace, chosen: np.ndarray) -> None:
    """The ``chosen`` outputs must be the first of those that are due."""
    expected = np.concatenate([case.expected for case in cases])
    found = words.as_words(trace.payloads[chosen], words.LIMB_BITS * expected.shape[1])
    if len(found) > len(expected):
        raise SimulationError(f"more than the {len(expected)} outputs that were due")
    is_wrong = (found != expected[: len(found)]).any(axis=1)
    if config.core == "decoder":
        starts = np.flatnonzero(words.field(expected[: len(found)], tuser_bit(config)))
        due = np.array(_settings_bits(config, cases)[: len(starts)], np.uint64)
        is_wrong[starts] |= trace.settings[chosen][starts] != due
    if is_wrong.any():
        index, ends = int(is_wrong.argmax()), np.cumsum([len(case.expected) for case in cases])
        number = int(np.searchsorted(ends, index, side="right"))
        case = cases[number]
        core, model = words.as_numbers(np.stack([found[index], expected[index]]))
        fault = f"is {core:#x}, not {model:#x}" if core != model else "has the wrong settings"
        place = f"word {index - ends[number] + len(case.expected)}"
        raise SimulationError(f"case {number} ({case.name}; {case.settings[0]}): {place} {fault}")
