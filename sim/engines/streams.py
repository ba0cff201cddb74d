"""Drives streams in Amaranth's simulator: no build, and about a thousand clocks a second."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np
from amaranth import Const, Shape, ShapeCastable
from amaranth.sim import Simulator

from .bench import LINGER_CLOCKS, RESET_CLOCKS, Ending, Harness, Pace, Progress, Stimulus, Trace
from .words import as_numbers


def drive(
    component: Any, payloads: Iterable[Any], count: int, stalls: int | None = None, **options: Any
) -> list[Any]:
    """Sends ``payloads`` into stream ``i`` and returns the ``count`` payloads that ``o`` gives.

    A payload is a number, or a dict or list for a layout. ``stalls`` seeds stalls on both sides.
    A hang, an output too many, or one that changes while stalled raises ``SimulationError``.
    ``options`` are those of ``drive_timed``.
    """
    return drive_timed(component, payloads, count, stalls, **options)[0]


def drive_timed(
    component: Any,
    payloads: Iterable[Any],
    count: int,
    stalls: int | None = None,
    *,
    inputs: Mapping[str, Any] | None = None,
    patience: int = 2000,
    vcd: str | Path | None = None,
) -> tuple[list[Any], Trace]:
    """``drive``, and the clock of every transfer. ``inputs`` are steady values for other ports."""
    bits = [_to_bits(component.i.payload.shape(), payload) for payload in payloads]
    stimulus = Stimulus(bits, [0] * len(bits), stalls, count, 0, count, patience)
    steady = [(getattr(component, name), value) for name, value in (inputs or {}).items()]
    trace = simulate(Harness(component), stimulus, vcd, steady=steady)
    trace.check(stimulus)
    return [_from_bits(component.o.payload.shape(), raw) for raw in trace.payloads], trace


def _to_bits(shape: Any, payload: Any) -> int:
    if isinstance(shape, ShapeCastable) and not isinstance(payload, int | np.integer):
        payload = Const.cast(shape.const(payload)).value
    return int(payload) % (1 << Shape.cast(shape).width)


def _from_bits(shape: Any, bits: int) -> Any:
    return shape.from_bits(bits) if isinstance(shape, ShapeCastable) else Const(bits, shape).value


def simulate(
    harness: Harness,
    stimulus: Stimulus,
    vcd: str | Path | None = None,
    progress: Progress | None = None,
    steady: Iterable[tuple[Any, Any]] = (),
) -> Trace:
    """The same bench, clock for clock, as bench.cpp."""
    source, sink = (pattern.tolist() for pattern in stimulus.paces())
    inputs, total, h = as_numbers(stimulus.payloads), len(stimulus.payloads), harness
    arrivals = [0] * total if stimulus.arrivals is None else stimulus.arrivals.tolist()
    in_clocks: list[int] = []
    out_clocks: list[int] = []
    payloads: list[int] = []
    reports: list[int] = []
    flags: list[tuple[int, int]] = []
    summary: list[Any] = []

    def pace_at(pattern: list[int], clock: int) -> int:
        return pattern[
            clock % len(pattern) if stimulus.stalls is not None else min(clock, len(pattern) - 1)
        ]

    async def bench(ctx: Any) -> None:
        for signal, value in steady:
            ctx.set(signal, value)
        ctx.set(h.domain.rst, 1)
        for _ in range(RESET_CLOCKS):
            await ctx.tick()
        ctx.set(h.domain.rst, 0)
        clock = quiet = ends = input_stalls = 0
        offer, waiting, ending, first_valid = False, None, None, -1
        while ending is None:
            sent = len(in_clocks)
            finished = sent == total and ends >= stimulus.ends
            is_there = sent < total and clock >= arrivals[sent]
            offer = is_there and (offer or pace_at(source, clock) == Pace.GO)
            since_valid = clock - first_valid if first_valid >= 0 else 0
            pace = pace_at(sink, clock if stimulus.display is None else since_valid)
            ready = pace == Pace.GO or (pace == Pace.AFTER_VALID and waiting is not None)
            if sent < total:
                # Without valid the inputs mean nothing, so they are made wrong.
                noise = 0 if offer else -1
                ctx.set(h.stimulus, inputs[sent] ^ noise)
                ctx.set(h.setting, int(stimulus.settings[sent]) ^ noise)
            ctx.set(h.offer, offer)
            ctx.set(h.ready, ready or finished)
            *_, taken, valid, response, report, raised = await ctx.tick().sample(
                h.taken, h.valid, h.response, h.report, h.flags
            )
            quiet += 1
            if valid and first_valid < 0:
                first_valid = clock
            if raised:
                flags.append((clock, raised))
            input_stalls += offer and not taken
            if offer and (taken or stimulus.never_waits):
                in_clocks.append(clock)
                offer, quiet = False, 0
                if progress:
                    progress(1)
            if waiting is not None and (not valid or response != waiting):
                ending = Ending.UNSTABLE
            waiting = response if valid and not (ready or finished) else None
            if valid and waiting is None:
                out_clocks.append(clock)
                payloads.append(response)
                reports.append(report)
                ends += response & stimulus.end_mask == stimulus.end_mask
                quiet = 0
            if len(payloads) > stimulus.max_outputs:
                ending = Ending.OVERRUN
            elif ending is None and quiet >= (LINGER_CLOCKS if finished else stimulus.patience):
                ending = Ending.FINISHED if finished else Ending.SILENT
            clock += 1
            if sent < len(in_clocks) == stimulus.reset_after:
                ctx.set(h.offer, 0)
                ctx.set(h.domain.rst, 1)
                await ctx.tick()
                ctx.set(h.domain.rst, 0)
                clock, ends, waiting = clock + 1, 0, None
        summary.extend([ending, clock, input_stalls, first_valid])

    simulator = Simulator(harness)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    with simulator.write_vcd(str(vcd)) if vcd else nullcontext():
        simulator.run()
    ending, clocks, input_stalls, first_valid = summary
    return Trace(
        ending,
        clocks,
        input_stalls,
        np.array(in_clocks, np.int64),
        np.array(out_clocks, np.int64),
        payloads,
        reports,
        np.array(flags, np.int64).reshape(-1, 2),
        first_valid=first_valid,
    )
