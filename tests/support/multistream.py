"""Drives a component that has more streams than ``i`` and ``o``, with seeded stalls on each."""

import random

from amaranth.sim import Simulator


def exchange(component, sources, sinks, seed=0, clocks=3000, steady=()):
    """``sources`` are (stream, payloads); ``sinks`` are (stream, end). Gives each sink's list.

    An end is a count, or a test for the last payload. A seed of None means no stalls.
    """
    rng = random.Random(seed)
    waiting = [list(payloads)[::-1] for _, payloads in sources]
    received = [[] for _ in sinks]

    def goes():
        return seed is None or rng.random() < 0.7

    async def bench(ctx):
        for signal, value in steady:
            ctx.set(signal, value)
        for _ in range(clocks):
            for (stream, _), queue in zip(sources, waiting, strict=True):
                if queue and not ctx.get(stream.valid) and goes():
                    ctx.set(stream.payload, queue.pop())
                    ctx.set(stream.valid, 1)
            for stream, _ in sinks:
                if not stream.signature.always_ready:
                    ctx.set(stream.ready, goes())
            for (stream, _), payloads in zip(sinks, received, strict=True):
                if ctx.get(stream.valid & stream.ready):
                    payloads.append(ctx.get(stream.payload))
            taken = [stream for stream, _ in sources if ctx.get(stream.valid & stream.ready)]
            await ctx.tick()
            for stream in taken:
                ctx.set(stream.valid, 0)
            if all(_is_done(got, end) for got, (_, end) in zip(received, sinks, strict=True)):
                return
        raise AssertionError(f"after {clocks} clocks, only {[len(got) for got in received]} came")

    simulator = Simulator(component)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()
    return received


def _is_done(payloads, end):
    return any(map(end, payloads[-1:])) if callable(end) else len(payloads) >= end
