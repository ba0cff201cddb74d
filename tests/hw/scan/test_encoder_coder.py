"""The encoder's stages from coefficients to bytes, each against its stage of the model."""

import random
import zlib
from dataclasses import replace

import numpy as np
import pytest
from amaranth import Module
from amaranth.lib import wiring
from support.multistream import exchange

from linespiht.golden.framing import container
from linespiht.golden.scan import coder
from linespiht.golden.widths import FRACTION_BITS
from linespiht.hw.config import CoreConfig
from linespiht.hw.encoder.scan.budget import RateControl
from linespiht.hw.encoder.scan.buffer import CoefficientBuffer
from linespiht.hw.encoder.scan.coder import TreeCoder
from linespiht.hw.encoder.scan.layout import Layout
from linespiht.hw.encoder.scan.packer import BitPacker, Joiner
from linespiht.hw.encoder.scan.scanner import Scanner
from linespiht.hw.encoder.transform.wavelet import outputs
from linespiht.hw.lib.buffers import chain
from linespiht.hw.ports.file.framer import Framer
from linespiht.sim.engines.streams import drive


def _coefficients(params, rows, seed):
    """Of every size up to the largest, many of them zero, and one exactly a negative power of 2."""
    rng, shape = np.random.default_rng(seed), (params.channels, rows, params.width)
    values = rng.integers(1 << params.magnitude_bits, size=shape)
    values = (values >> rng.integers(2 * params.magnitude_bits, size=shape)) * rng.choice(
        [-1, 1], shape
    )
    values[0, -1, -1] = -(1 << (params.magnitude_bits - 1))
    return values.astype(np.int32)


def _feed(buffer, layout, params, planes):
    """The sources that write one segment of ``planes`` into the buffer."""
    rows = planes.shape[1]
    bands = {(band.orientation, band.level): band for band in params.geometry(rows).bands}

    def node(side_by_side, y, x):
        is_real = [y < band.size[0] and x < band.size[1] for band in side_by_side]
        values = [
            planes[:, band.origin[0] + y, band.origin[1] + x].tolist()
            if real
            else [77] * len(planes)
            for band, real in zip(side_by_side, is_real, strict=True)
        ]
        height, width = side_by_side[0].nodes
        marks = {"ends_row": x == width - 1, "in_last_row": y == height - 1}
        return {"values": values, "is_real": sum(r << n for n, r in enumerate(is_real)), **marks}

    sources = [(buffer.segments, [{"width": params.width, "last_row": rows - 1}])]
    for stream, output in zip(buffer.inputs, outputs(layout), strict=True):
        here = [bands[placed.band.orientation, placed.band.level] for placed in output.bands]
        turns = [[band] for band in here] if output.in_turn else [here]
        sources.append((stream, [node(t, *at) for t in turns for at in np.ndindex(t[0].nodes)]))
    return sources


def _bits(codes):
    return [code.code >> n & 1 for code in codes for n in range(code.length)]


def test_buffer_finds_the_tree_maxima():
    config = CoreConfig(preset="small", max_width=37, channels=3)
    layout, params = Layout(config), config.params
    planes, buffer = _coefficients(params, 1, seed=1), CoefficientBuffer(layout)
    (words,) = exchange(buffer, _feed(buffer, layout, params, planes), [(buffer.o, layout.words)])
    expected, below = [], []
    for channel in (2, 1, 0):
        for band, shift in zip(
            params.geometry(1).bands[::-1], params.geometry().shifts[channel, ::-1], strict=True
        ):
            values = planes[channel, 0, band.origin[1] :][: band.size[1]].tolist()
            own = [(abs(value) << int(shift)).bit_length() for value in values] + [0]
            children = [
                [] if band.is_leaf else below[2 * n : 2 * n + 2] for n in range(band.nodes[1])
            ]
            below = [max([own[n], *lengths]) for n, lengths in enumerate(children)]
            starts = reversed(range(0, len(below), layout.lanes))
            expected += [(max(own[n : n + 4]), max(below[n : n + 4])) for n in starts]
    assert [(word.own_length, word.tree_length) for word in words] == expected


@pytest.mark.parametrize(
    "preset, strip_height, rows, width",
    [("fast", 1, 1, 75), ("fast", 8, 7, 11), ("small", 4, 3, 13)],
)
def test_tree_coder_equals_the_model(preset, strip_height, rows, width):
    config = CoreConfig(preset=preset, max_width=80, depth=2, strip_height=strip_height)
    layout, params = Layout(config), replace(config.params, width=width)
    planes, m = _coefficients(params, rows, seed=width), Module()
    m.submodules.buffer = buffer = CoefficientBuffer(layout)
    tree_coder = TreeCoder(layout)
    codes = chain(m, buffer.o, scanner=Scanner(layout), coder=tree_coder)
    wiring.connect(m, tree_coder.port, buffer.port)
    sources = _feed(buffer, layout, params, planes)
    (got,) = exchange(m, sources, [(codes, lambda code: code.ends_segment)])
    assert np.packbits(_bits(got)).tobytes() == coder.encode(params, planes[None], None)


@pytest.mark.parametrize("bits, deep", [(32, True), (8, False)])
def test_joiner_keeps_every_bit_in_order(bits, deep):
    rng = random.Random(bits)
    lengths = [[rng.choice([0, bits, rng.randrange(bits)]) for _ in range(2)] for _ in range(150)]
    payloads = [{"lengths": both, "codes": [rng.getrandbits(n) for n in both]} for both in lengths]
    count = sum(1 + (sum(both) >= bits) for both in lengths)
    expected = [
        p["codes"][k] >> n & 1 for p in payloads for k in (0, 1) for n in range(p["lengths"][k])
    ]
    assert _bits(drive(Joiner(bits, deep), payloads, count, stalls=2)) == expected


@pytest.mark.parametrize("bits, deep", [(32, True), (8, False)])
def test_packer_loses_no_last_word_at_any_length(bits, deep):
    rng, payloads, expected = random.Random(bits), [], []
    for total in range(2 * bits + 1):
        sent = []
        while len(sent) < total:
            code, length = rng.getrandbits(bits), rng.randint(0, min(bits, total - len(sent)))
            payloads.append({"code": code, "length": length})
            sent += [code >> n & 1 for n in range(length)]
        payloads.append({"length": bits, "last": 1})
        words = np.packbits(np.array(sent + [0] * (bits - total % bits), np.uint8)).view(
            f"<u{bits // 8}"
        )
        expected += [(word, 0, 0) for word in words[:-1]] + [(words[-1], 1, total % bits == 0)]
    got = drive(BitPacker(bits, deep), payloads, len(expected), stalls=3)
    assert [(word.data, word.last, word.is_empty) for word in got] == expected


@pytest.mark.parametrize("preset", ["fast", "small"])
@pytest.mark.parametrize("budget, height", [(None, 9), (1, 9), (9, 11), (40, 8)])
def test_rate_control_cuts_and_fills_as_the_model_does(preset, budget, height):
    config = CoreConfig(preset=preset, max_width=9, strip_height=4)
    params, rng = replace(config.params, height=height, budget=budget), random.Random(height)
    bits, codes, expected = 8 * config.bus_bytes, [], []
    for index in range(params.segment_count):
        marks, sent = {"ends_frame": index == params.segment_count - 1}, []
        while len(sent) < 100:
            codes.append({"code": rng.getrandbits(bits), "length": rng.randint(0, bits), **marks})
            sent += [codes[-1]["code"] >> n & 1 for n in range(codes[-1]["length"])]
        codes.append({"ends_segment": 1, **marks})
        size = params.segment_budget(params.segment_rows(index)) or -(-len(sent) // 8)
        expected += (sent + [0] * 8 * size)[: 8 * size]
    rate = RateControl(config)
    settings = {"height": height, "budget": budget or 0, "lossless": budget is None}
    sinks = [(rate.o, lambda code: code.last), (rate.heads, params.segment_count)]
    steady = [(rate.settings, settings), (rate.starts, 1)]
    got, heads = exchange(rate, [(rate.i, codes)], sinks, steady=steady)
    rows = range(0, height, 4)
    sizes = [params.segment_budget(min(4, height - row)) for row in rows]
    assert [head.row for head in heads] == list(rows)
    assert budget is None or [head.length for head in heads] == sizes
    assert _bits(got) == expected + [0] * bits


@pytest.mark.parametrize("preset", ["fast", "small"])
def test_framer_writes_the_container_at_every_payload_length(preset):
    config = CoreConfig(preset=preset, max_width=300, channels=3, depth=10, strip_height=2)
    frames, words, expected, size = [], [], b"", config.bus_bytes
    for length in range(1, 9):
        params = replace(config.params, width=290 + length, height=1000 * length)
        if length % 3:
            params = replace(params, budget=1111 * length, fraction_bits=FRACTION_BITS)
        settings = {"width": params.width, "height": params.height, "budget": params.budget or 0}
        frames.append({**settings, "lossless": params.lossless})
        payload = (container.MAGIC * 2)[:length]
        words += [
            {"data": int.from_bytes(payload[n : n + size], "little")}
            for n in range(0, length + 1, size)
        ]
        words[-1] |= {"last": 1, "is_empty": length % size == 0}
        expected += (
            container.header(params) + payload + container.trailer(length, zlib.crc32(payload))
        )
    framer = Framer(config)
    sources = [(framer.i.frames, frames), (framer.i.words, words)]
    (got,) = exchange(framer, sources, [(framer.o, len(expected) // size)])
    assert b"".join(word.data.to_bytes(size, "little") for word in got) == expected
    assert sum(word.last for word in got) == len(frames) and got[-1].last
