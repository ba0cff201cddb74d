"""Each stage of the decoder core against its stage of the model."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import data, wiring
from amaranth.sim import Simulator
from support.multistream import exchange
from support.pictures import noise, photograph

from linespiht.golden.params import Params
from linespiht.golden.stream import segment
from linespiht.golden.transform import colour, lifting
from linespiht.hw.config import CoreConfig
from linespiht.hw.decoder.scan.buffer import CoefficientBuffer
from linespiht.hw.decoder.scan.coder import TreeDecoder
from linespiht.hw.decoder.scan.fetch import Fetcher
from linespiht.hw.decoder.scan.reader import BYTE, BitReader
from linespiht.hw.decoder.scan.shapes import Shapes
from linespiht.hw.decoder.scan.splitter import SegmentSplitter
from linespiht.hw.decoder.transform.colour import InverseColour
from linespiht.hw.decoder.transform.lifting import ColumnMerger, RowMerger
from linespiht.hw.decoder.transform.wavelet import InverseTransform
from linespiht.hw.lib.buffers import SkidBuffer, stream_ports
from linespiht.sim.engines.bench import Harness, Stimulus
from linespiht.sim.engines.streams import drive, drive_timed, simulate


def shapes_of(**options):
    return Shapes(CoreConfig("decoder", **options))


def frame_of(width, height, budget=None, has_fraction=False):
    sizes = {"last_column": width - 1, "last_row": height - 1, "budget": budget or 0}
    return sizes | {"lossless": budget is None, "has_fraction": has_fraction}


def marked(*runs):
    return [byte | (at == len(run) - 1) << 8 for run in runs for at, byte in enumerate(run)]


@pytest.mark.parametrize("width", [8, 13])
@pytest.mark.parametrize("pace", [1, 0.4])
def test_reader_shows_the_next_bits_and_then_zeros(width, pace):
    rng, reader = np.random.default_rng(width), BitReader(width)
    runs = [rng.bytes(size) for size in (1, 30, 2, 3, 40, 1, 9)]

    async def source(ctx):
        for payload in marked(*runs):
            while rng.random() > pace:
                await ctx.tick()
            ctx.set(reader.i.payload.as_value(), payload)
            ctx.set(reader.i.valid, 1)
            await ctx.tick().until(reader.i.ready)
            ctx.set(reader.i.valid, 0)

    async def sink(ctx):
        for index, run in enumerate(runs):
            bits, at = np.unpackbits(np.frombuffer(run, np.uint8)).tolist(), 0
            # Some runs are dropped half way, and some read until every counter has wrapped.
            stop = len(bits) // 2 if index % 2 else len(bits) + 300
            while at < stop:
                take = int(rng.integers(width + 1))
                while rng.random() > pace:
                    await ctx.tick()
                for port, value in (reader.take, take), (reader.skip, at + take >= stop):
                    ctx.set(port, value)
                ctx.set(reader.o.ready, 1)
                (window,) = await ctx.tick().sample(reader.o.payload).until(reader.o.valid)
                ctx.set(reader.o.ready, 0)
                real = bits[at : at + width]
                assert window.bits == sum(bit << place for place, bit in enumerate(real))
                assert (window.real, window.to_byte) == (len(real), -at % 8)
                at += take
            runs_read.append(run)

    runs_read, simulator = [], Simulator(reader)
    simulator.add_clock(1e-8)
    simulator.add_testbench(source)
    simulator.add_testbench(sink)
    simulator.run_until(2e-5)
    assert runs_read == runs


@pytest.mark.parametrize(
    ("height", "budget", "size", "runs"),
    [
        (11, 10, 32, [10, 10, 7, 5]),
        (5, 2, 8, [2, 1, 5]),
        (8, None, 20, [20]),
        (12, 10, 13, [10, 3, 0, 0]),
        (8, 4, 8, [4, 4, 0]),
    ],
)
def test_cutter_ends_a_run_with_each_segment(height, budget, size, runs):
    body, ends = bytes(range(1, size + 1)), np.cumsum(runs)
    expected = marked(
        *(body[end - run : end] or b"\0" for run, end in zip(runs, ends, strict=True))
    )
    cutter, params = SegmentSplitter(8, is_aligned=False), Params(8, height, 1, 8, 4, budget=budget)
    heads = [
        {"length": params.segment_budget(min(4, height - row)), "ends_frame": row + 4 >= height}
        for row in range(0, height if budget else 0, 4)
    ]
    sources = [(cutter.heads, heads * 2), (cutter.i, [BYTE.from_bits(x) for x in marked(body) * 2])]
    (found,) = exchange(
        cutter, sources, [(cutter.o, 2 * len(expected))], steady=[(cutter.lossless, not budget)]
    )
    assert [byte.as_bits() for byte in found] == expected * 2


def places(shapes, params, rows):
    """Where each (address, node) of the coefficient buffer lies in the model's plane."""
    found = {}
    for start, largest, band in zip(
        shapes.addresses, shapes.bands, params.geometry(rows).bands, strict=True
    ):
        square = max(1, largest.nodes[0] // 2).bit_length() - 1
        for y, x in np.ndindex(band.size):
            down, across = y // 2, x // 2
            index = across >> square << 2 * square
            for bit in range(square):
                index |= (across >> bit & 1) << 2 * bit | (down >> bit & 1) << 2 * bit + 1
            found[start + index, x % 2 + 2 * (y % 2)] = (band.origin[0] + y, band.origin[1] + x)
    return found


@pytest.mark.parametrize(
    ("channels", "strip_height", "width", "rows", "budget"),
    [(1, 1, 45, 1, None), (3, 2, 7, 2, 21), (1, 8, 13, 7, 64)],
)
def test_tree_decoder_finds_the_models_coefficients(channels, strip_height, width, rows, budget):
    shapes = shapes_of(max_width=48, channels=channels, strip_height=strip_height)
    params = replace(shapes.config.params, width=width, height=rows, budget=budget)
    code = segment.encode(params, photograph(rows, width, channels).reshape(1, rows, width, -1))
    end = 1 << shapes.update["ends_segment"].offset
    payloads = marked(code, bytes(4)) if budget else marked(code + bytes(4))
    stimulus = Stimulus(payloads, [0] * len(payloads), 2, 1, end, 5000, 500)
    decoder = TreeDecoder(shapes)
    steady = [(decoder.frame, frame_of(width, rows, budget))]
    trace = simulate(Harness(decoder), stimulus, steady=steady)
    trace.check(stimulus)

    place, found = places(shapes, params, rows), np.zeros((channels, rows, width), int)
    for update in map(shapes.update.from_bits, trace.payloads):
        for node in range(shapes.nodes):
            value, step = update["values"] >> node & 1, 1 << update.bit
            if (update.found | update.refined) >> node & 1:
                at = (update.channel, *place[update.address, node])
                if update.found >> node & 1:
                    found[at] = (step + (3 * step - 1) // 8) * (-1 if value else 1)
                else:
                    known = (abs(found[at]) // (2 * step) * 2 + value) * step
                    found[at] = np.sign(found[at]) * (known + (step - 1) // 2)
    assert np.array_equal(found, segment.parse(params, code, 1, rows)[0][0])


class Joined(wiring.Component):
    """A merger whose two inputs come in one payload."""

    def __init__(self, merger):
        self._merger = merger
        both = {name: getattr(merger, name).payload.shape() for name in ("low", "high")}
        super().__init__(stream_ports(data.StructLayout(both), merger.o.payload.shape()))

    def elaborate(self, platform):
        m = Module()
        m.submodules.merger = self._merger
        forks = {name: SkidBuffer(field.shape) for name, field in self.i.payload.shape()}
        m.d.comb += self.i.ready.eq(forks["low"].i.ready & forks["high"].i.ready)
        for name, fork in forks.items():
            m.submodules[name] = fork
            m.d.comb += fork.i.payload.eq(self.i.payload[name])
            m.d.comb += fork.i.valid.eq(self.i.valid & self.i.ready)
            wiring.connect(m, fork.o, getattr(self._merger, name))
        wiring.connect(m, self._merger.o, wiring.flipped(self.o))
        return m


def merger_vectors(sizes, down):
    """Planes of the largest values, as nodes of their two bands and as the model merges them."""
    rng, payloads, expected = np.random.default_rng(0), [], []
    for rows, width in sizes:
        plane = rng.choice([-255, -254, 1, 255], (rows, width)).astype(np.int32)
        axis, length = (0, rows) if down else (1, width)
        padded = np.pad(plane, [(0, length % 2 * (axis == n)) for n in range(2)])
        low, high = np.split(padded, 2, axis)
        for y, x in np.ndindex(low.shape):
            ends_row, in_last_row = x == low.shape[1] - 1, y == len(low) - 1
            edges = {"ends_row": ends_row, "in_last_row": in_last_row}
            edges["in_virtual_row"] = down and in_last_row and length % 2
            edges["in_virtual_column"] = not down and ends_row and length % 2
            detail = {"value": [int(high[y, x])], "edges": edges}
            payloads.append({"low": {"value": [int(low[y, x])]}, "high": detail})
        lifting.inverse(plane, levels_h=int(not down), levels_v=int(down))
        expected += [(plane[y, x], x == width - 1) for y, x in np.ndindex(rows, width)]
    return payloads, expected


@pytest.mark.parametrize("stalls", [None, 3])
@pytest.mark.parametrize("down", [False, True])
def test_merger_equals_one_level_of_the_model(down, stalls):
    band, merged = (shapes_of().sample(bound) for bound in (256, 512))
    merger = ColumnMerger(band, band, merged, 8) if down else RowMerger(band, band, merged)
    sizes = [(rows, width) for rows in (1, 2, 3, 6, 7) for width in (1, 2, 5, 8)]
    payloads, expected = merger_vectors(sizes, down)
    found = drive(Joined(merger), payloads, len(expected), stalls)
    assert [(node.value[0], node.edges.ends_row) for node in found] == expected


@pytest.mark.parametrize("down", [False, True])
def test_merger_gives_a_sample_every_clock(down):
    band, merged = (shapes_of().sample(bound) for bound in (256, 512))
    merger = ColumnMerger(band, band, merged, 16) if down else RowMerger(band, band, merged)
    payloads, expected = merger_vectors([(4, 16), (3, 15), (2, 16)], down)
    _, trace = drive_timed(Joined(merger), payloads, len(expected))
    assert set(np.diff(trace.out_clocks)) == {1}


class Synthesis(wiring.Component):
    """Updates in and samples out: the buffer, the fetcher and the transform."""

    def __init__(self, shapes):
        self._buffer, self._transform = CoefficientBuffer(shapes), InverseTransform(shapes)
        self._fetcher = Fetcher(shapes, self._transform.lanes)
        self.frame = self._fetcher.frame
        super().__init__(stream_ports(shapes.update, self._transform.o.payload.shape()))

    def elaborate(self, platform):
        m = Module()
        m.submodules += (buffer := self._buffer), (fetcher := self._fetcher), self._transform
        wiring.connect(m, wiring.flipped(self.i), buffer.i)
        wiring.connect(m, fetcher.requests, buffer.requests)
        for nodes, lane in zip(fetcher.o, self._transform.i, strict=True):
            wiring.connect(m, nodes, lane)
        wiring.connect(m, self._transform.o, wiring.flipped(self.o))
        m.d.comb += [fetcher.filled.eq(buffer.filled), fetcher.pair.eq(buffer.pair)]
        m.d.comb += buffer.emptied.eq(fetcher.emptied)
        return m


@pytest.mark.parametrize(("strip_height", "width", "height"), [(1, 37, 3), (2, 9, 5), (8, 5, 11)])
def test_buffer_and_transform_equal_the_models_inverse(strip_height, width, height):
    shapes = shapes_of(max_width=40, strip_height=strip_height)
    params = replace(shapes.config.params, width=width, height=height)
    rng, updates, expected = np.random.default_rng(1), [], []
    for rows in map(params.segment_rows, range(params.segment_count)):
        plane = rng.integers(-7, 8, (rows, width), np.int32)
        for bit in 2, 1, 0:
            groups = {}
            for (address, node), at in places(shapes, params, rows).items():
                if upper := abs(int(plane[at])) >> bit:
                    empty = {"address": address, "bit": bit, "found": 0, "refined": 0, "values": 0}
                    update = groups.setdefault(address, empty)
                    update["found" if upper == 1 else "refined"] |= 1 << node
                    update["values"] |= int(plane[at] < 0 if upper == 1 else upper & 1) << node
            # Every other plane goes backwards, to start with the group that has just been written.
            updates += [*list(groups.values())[:: 1 if bit % 2 else -1], {"ends_plane": 1}]
        updates.append({"ends_segment": 1})
        lifting.inverse(plane, params.levels_h, params.levels_v)
        expected += plane.ravel().tolist()
    inputs = {"frame": frame_of(width, height)}
    found = drive(Synthesis(shapes), updates, len(expected), inputs=inputs)
    assert [node.value[0] for node in found] == expected


@pytest.mark.parametrize("fraction_bits", [0, 4])
@pytest.mark.parametrize(("channels", "depth"), [(1, 1), (1, 8), (3, 5), (3, 16)])
def test_colour_rounds_saturates_and_marks_the_frame(channels, depth, fraction_bits):
    shapes, bound = shapes_of(channels=channels, depth=depth), 1 << depth + 9
    params = replace(shapes.config.params, budget=1, fraction_bits=fraction_bits)
    planes = noise(6, 10, channels, 16).reshape(6, 10, -1).astype(np.int64) - (1 << 15)
    # Row by row, from the largest samples down to some well inside the range of a pixel.
    scales = np.array([bound, bound >> 4, *(1 << depth + fraction_bits >> n for n in (0, 0, 1, 1))])
    planes = (planes * scales[:, None, None] >> 15).astype(np.int32)
    payloads = [
        {"value": planes[y, x].tolist(), "edges": {"ends_row": x == 9}}
        for y, x in np.ndindex(6, 10)
    ]
    inputs = {"frame": frame_of(10, 3, 1, fraction_bits > 0)}
    found = drive(InverseColour(shapes, shapes.sample(bound)), payloads, 60, 4, inputs=inputs)
    expected = colour.inverse(
        planes.transpose(2, 0, 1)[None].copy(),
        params.depth,
        params.fraction_bits,
        params.colour == "rct",
    )
    assert [list(video.pixel) for video in found] == expected.reshape(60, -1).tolist()
    marks = [(video.starts_frame, video.ends_line, video.ends_frame) for video in found]
    assert marks == [(at % 30 == 0, at % 10 == 9, at % 30 == 29) for at in range(60)]
