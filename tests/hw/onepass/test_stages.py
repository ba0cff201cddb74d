"""Stages of the one-pass cores, each against its own function in the model."""

import numpy as np
import pytest
from amaranth import Module
from amaranth.back import rtlil
from amaranth.sim import Simulator

from linespiht import CoreConfig
from linespiht.golden.onepass import quantizer
from linespiht.golden.onepass.runs import RunWriter
from linespiht.hw.decoder.onepass.runs import RunReader
from linespiht.hw.decoder.onepass.splitter import run_bytes
from linespiht.hw.encoder.onepass.fields import Quantizer
from linespiht.hw.encoder.onepass.runs import FieldPacker
from linespiht.hw.lib.stage import Stage, shuffled_pointer
from linespiht.hw.onepass.sizes import Sizes


def sizes(**options):
    return Sizes(CoreConfig(order="onepass", max_width=64, **options))


def simulate(design, bench):
    simulator = Simulator(design)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


def run(stage, payloads, prepare=None):
    """A payload a clock, where None is an idle one. Gives the payloads that come out."""
    found = []

    async def bench(ctx):
        if prepare:
            await prepare(ctx)
        for payload in [*payloads, *[None] * (stage.latency + 2)]:
            ctx.set(stage.i.valid, payload is not None)
            if payload:
                ctx.set(stage.i.payload, payload)
            if ctx.get(stage.o.valid):
                found.append(ctx.get(stage.o.payload))
            await ctx.tick()

    simulate(stage, bench)
    return found


@pytest.mark.parametrize("depth", [8, 9])
def test_quantizer_equals_the_model(depth):
    """An odd and an even width of magnitude, since the divider takes two bits at a time."""
    rng, built = np.random.default_rng(depth), sizes(depth=depth)
    bits, payloads, expected = built.ranges.magnitude_bits, [], []
    for _ in range(300):
        count, step = int(rng.integers(1, 5)), int(rng.integers(-8, 2 * bits + 2))
        values = (rng.integers(1 << bits, size=count) >> rng.integers(bits)).tolist()
        peak = max(quantizer.level(value, 8) for value in values)
        tree_count, signs = quantizer.count(peak, step + 8), int(rng.integers(16))
        planes = quantizer.planes(tree_count, step, bits)
        steps = [quantizer.quantize(value, step, planes) for value in values]
        field = sum(
            (x >> p & 1) << p * count + n for n, x in enumerate(steps) for p in range(planes)
        )
        sent = [signs >> n & 1 for n, x in enumerate(steps) if x]
        expected.append((field, planes * count, sum(x << n for n, x in enumerate(sent)), len(sent)))
        payloads.append(
            {"magnitudes": [values], "signs": [signs], "counts": [tree_count]}
            | {"band_steps": [step], "coefficient_counts": [count]}
        )
    names = "magnitudes", "magnitudes_lengths", "signs", "signs_lengths"
    assert [
        tuple(x[name][0] for name in names)
        for x in run(Quantizer(built.beats, built.ranges, deep=True), payloads)
    ] == expected


def test_packer_and_reader_keep_every_field():
    """Six fields a clock, and a reader that is asked for more than the run has."""
    rng, built = np.random.default_rng(0), sizes(channels=3, pixels_per_clock=4)
    _, (_, bits), word_bits, *_ = built.runs["escapes"]
    lengths = rng.integers(bits + 1, size=(12, 6))
    fields, model = (rng.integers(1 << bits, size=lengths.shape) % (1 << lengths)), RunWriter()
    for value, length in zip(fields.ravel().tolist(), lengths.ravel().tolist(), strict=True):
        model.write(value, length)
    slots = [
        {"fields": f, "lengths": n} for f, n in zip(fields.tolist(), lengths.tolist(), strict=True)
    ]
    packed = run(FieldPacker(6, bits, word_bits, deep=True), [*slots[:-1], slots[-1] | {"ends": 1}])
    words = [word["word"] for word in packed]
    data = b"".join(word.to_bytes(word_bits // 8, "little") for word in words)
    assert data == model.to_bytes().ljust(len(data), b"\0") and len(words) > 2

    reader = RunReader(
        built.runs["escapes"], run_bytes(built.config.bytes_per_clock), built.placement
    )

    async def store(ctx):
        for word in [*words, (1 << word_bits) - 1]:
            ctx.set(reader.incoming.valid, 1)
            ctx.set(reader.incoming.payload, {"data": word, "escapes": 1})
            await ctx.tick()
        ctx.set(reader.incoming.valid, 0)
        ctx.set(reader.words, len(words))
        await ctx.tick().repeat(2)

    asked = [{"lengths": row} for row in lengths.tolist() + [[bits] * 6] * 4]
    found = run(reader, [asked[0] | {"starts": 1}, None, *asked[1:]], store)
    assert [list(slot["fields"]) for slot in found] == fields.tolist() + [[0] * 6] * 4


@pytest.mark.parametrize("bits", range(5, 12))
def test_shuffled_pointer_leaves_out_at_most_one_address(bits):
    m, seen = Module(), set()
    address = shuffled_pointer(m, 1 << bits, 1, "address")

    async def bench(ctx):
        for _ in range(1 << bits):
            seen.add(ctx.get(address))
            await ctx.tick()

    simulate(m, bench)
    assert len(seen) >= (1 << bits) - 1


@pytest.mark.parametrize("spacing", [1, 2, 3])
def test_spaced_transfers_keep_their_values_in_fewer_registers(spacing):
    class Late(Stage):
        def describe(self, m, pipe):
            pipe.clock(twice=2 * pipe.value)
            pipe.wait(5)
            pipe.let(total=pipe.twice + pipe.value)

    rng, payloads = np.random.default_rng(spacing), []
    for value in range(1, 40):
        payloads += [{"value": value}] + [None] * (spacing - 1 + rng.integers(2))
    found = run(Late({"value": 8}, {"total": 10}, spacing=spacing), payloads)
    assert [payload["total"] for payload in found] == list(range(3, 120, 3))
    netlist = rtlil.convert(Late({"value": 8}, {"total": 10}, spacing=spacing), ports=[])
    assert netlist.count("$dff") == 6 + 2 * 6 // spacing
