"""Runs a stage that cannot stall in Amaranth's simulator, from a script with a line a clock."""

from operator import attrgetter

import numpy as np
from amaranth import Value
from amaranth.lib import data
from amaranth.sim import Simulator


def simulate(design, bench):
    simulator = Simulator(design)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


def plain(value):
    """What the simulator gives for a layout, as dicts and lists."""
    if not isinstance(value, data.Const):
        return value
    if isinstance(value.shape(), data.ArrayLayout):
        return [plain(item) for item in value]
    return {name: plain(value[name]) for name in value.shape().members}


def put(ctx, design, inputs):
    """``inputs`` has values for ports, by paths such as ``i.valid``."""
    for path, value in inputs.items():
        ctx.set(attrgetter(path)(design), value)


def play(design, script, *watched):
    """Puts each line, whose inputs stay until changed. Gives each watched port, clock by clock."""
    found = [[] for _ in watched]

    async def bench(ctx):
        for inputs in script:
            put(ctx, design, inputs)
            for values, path in zip(found, watched, strict=True):
                values.append(ctx.get(attrgetter(path)(design)))
            await ctx.tick()

    simulate(design, bench)
    return found


def transfers(port, payloads, stays=False, name="i"):
    """The script for a payload a clock. None is idle, with noise unless the last ``stays``."""
    rng, shape, script = np.random.default_rng(0), port.payload.shape(), []
    bits = len(Value.cast(port.payload))
    for payload in payloads:
        script.append({f"{name}.valid": payload is not None})
        if payload is not None:
            script[-1][f"{name}.payload"] = payload
        elif not stays:
            noise = int.from_bytes(rng.bytes(bits // 8 + 1)) % (1 << bits)
            script[-1][f"{name}.payload"] = shape.from_bits(noise)
    return script


def given(valid, payloads):
    return [plain(payload) for is_valid, payload in zip(valid, payloads, strict=True) if is_valid]


def run(stage, payloads, before=(), stays=False):
    """Plays the script ``before`` and then the payloads. Gives the payloads that come out."""
    script = transfers(stage.i, [*payloads, *[None] * (stage.latency + 2)], stays)
    return given(*play(stage, [*before, *script], "o.valid", "o.payload"))
