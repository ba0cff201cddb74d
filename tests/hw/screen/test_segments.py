"""From exact runs to a segment's bytes and back to pixels, stage by stage against the model."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth import Signal
from amaranth.lib import data
from support.clocked import given, play, put, run, simulate, transfers
from support.screen_rows import (
    LANES,
    blocks_of,
    chunks,
    each_lanes,
    modelled_rows,
    paced,
    transfers_of,
)

from linespiht import CoreConfig
from linespiht.golden.onepass.runs import RUNS as WAVELET_RUNS
from linespiht.golden.onepass.runs import RunReader, RunWriter
from linespiht.golden.screen import exact, runs
from linespiht.golden.screen.geometry import (
    BLOCK,
    LITERAL,
    LOSSY,
    TABLE,
    ScreenGeometry,
    table_index,
)
from linespiht.golden.screen.runs import RUNS
from linespiht.hw.decoder.onepass.splitter import run_bytes
from linespiht.hw.encoder.onepass.writer import summary
from linespiht.hw.onepass.placement import Placement
from linespiht.hw.screen.decoder.overlay import Overlay
from linespiht.hw.screen.decoder.painter import Painter
from linespiht.hw.screen.decoder.runs import readers_for
from linespiht.hw.screen.decoder.splitter import ScreenSplitter
from linespiht.hw.screen.encoder.fields import FIELD_BITS, FieldWriter
from linespiht.hw.screen.encoder.runs import STATED_RUNS, ExactRuns
from linespiht.hw.screen.encoder.writer import ScreenWriter
from linespiht.hw.screen.run_sizes import exact_runs
from linespiht.hw.screen.sizes import ScreenSizes
from linespiht.hw.seams import segment_bus

WORD_BYTES, DEEP = 4, Placement(deep=True)
each_length = pytest.mark.parametrize("budget", [300, 65536], ids=["short lengths", "long lengths"])


def words_of(content, size=WORD_BYTES):
    return [int.from_bytes(each, "little") for each in chunks(content, size)]


def link_for(core, budget):
    """The sizes of a core for packets, and the geometry and the facts of a frame."""
    options = {"order": "onepass", "channels": 3, "screen": True, "packets": True}
    config = CoreConfig(core, max_width=max(300, budget // 4), pixels_per_clock=2, **options)
    geometry = ScreenGeometry(replace(config.stream_params, budget=budget))
    frame = {name: getattr(geometry, name) for name in ("length_bytes", "block_run_bytes")}
    return ScreenSizes(config), geometry, frame | {"is_active": 1, "header_bytes": 5}


@each_lanes
def test_painter_gives_back_every_exact_pixel(lanes):
    rows, lines = modelled_rows(lanes), []
    for row in rows:
        line, codes, colours = transfers_of(lanes, row, "marks", "is_exact"), [], []
        for block in row[1]:
            codes += block.described.pixels
            colours += block.colours
        lines.append(line)
        values = [
            {LITERAL: colour, TABLE: table_index(colour, lanes.depth) | 128}.get(code, 5)
            for code, colour in zip(codes, colours, strict=True)
        ]
        for each, *own in zip(
            line, chunks(codes, lanes.number), chunks(values, lanes.number), strict=True
        ):
            each["codes"], each["values"] = ([*x, 0, 0, 0][: lanes.number] for x in own)
    found = iter(run(Painter(lanes), paced(lines)))
    for block in blocks_of(rows):
        colours = [x for _ in chunks(block.colours, lanes.number) for x in next(found)["colours"]]
        assert not block.is_exact or colours[: len(block.colours)] == block.colours


@each_lanes
def test_code_reader_and_overlay_decode_any_runs_as_the_model_does(lanes):
    rng, width, script, expected, lines = np.random.default_rng(0), 101, [], [], []
    readers = readers_for(lanes, run_bytes(WORD_BYTES, RUNS), DEEP)
    overlay, tops = Overlay(lanes, readers), (1, 0, 0, 1, 0)
    overlay.readers = type("Readers", (), readers)

    def to_all(inputs):
        return {f"readers.{run}.{port}": value for run in RUNS for port, value in inputs.items()}

    for is_top in tops:
        found = [rng.bytes(rng.choice(sizes)) for sizes in ([2], [2, 40], [3, 90], [0, 60, 500])]
        for name, content in zip(RUNS, found, strict=True):
            for left, word in reversed(list(enumerate(reversed(words_of(content))))):
                payload = {"data": word, name: 1, "is_last": left == 0}
                script.append(to_all({"incoming.valid": 1, "incoming.payload": payload}))
        script += [
            to_all({"incoming.valid": 0}),
            {},
            to_all({"commits": 1}),
            to_all({"commits": 0}),
        ]

        memory = exact.Memory(width, lanes.depth) if is_top else memory  # noqa: F821
        lossy, sources, left = rng.integers(99, size=width).tolist(), list(map(RunReader, found)), 0
        row = list(lossy)
        for start in range(0, width, BLOCK):
            if (code := sources[0].read(2)) != LOSSY:
                columns = range(start, min(start + BLOCK, width))
                row[start : columns.stop] = exact.read(code, columns, left, memory, sources)
                left = row[columns[-1]]
        memory.end_row()
        pixels, wanted = (
            [
                sum(x << lanes.colour_bits * n for n, x in enumerate(each))
                for each in chunks(line, lanes.number)
            ]
            for line in (lossy, row)
        )
        lines.append(
            [{"pixel": x, "ends_line": n == len(pixels) - 1} for n, x in enumerate(pixels)]
        )
        expected += wanted

    payloads, waiting = paced(lines) + [None] * overlay.latency, iter(tops)
    showing, starts = transfers(overlay.i, payloads), [line[0] for line in lines]
    for line, payload in zip(showing, payloads, strict=True):
        if any(payload is each for each in starts):
            line["top_rows.payload"] = next(waiting)
    script += [{"last_lane": (width - 1) % lanes.number}] * 5 + showing
    assert [x["pixel"] for x in given(*play(overlay, script, "o.valid", "o.payload"))] == expected


@each_length
def test_splitter_cuts_any_bytes_as_the_model_does(budget):
    (sizes, geometry, frame), rng = link_for("decoder", budget), np.random.default_rng(0)
    splitter = ScreenSplitter(segment_bus(sizes.config), sizes.geometry, sizes.frame, DEEP)
    segments, found, pieces = [], [], dict.fromkeys(RUNS, b"")
    for case, flags in enumerate([3, 1, 2, 0, 255, 3, 3, 3, 3, 3]):
        numbers = [[80, 80, 80, 60, 30, 21, 8, 5, 2, 0][case], *rng.integers(12, size=3).tolist()]
        numbers[1 + case % 3] |= (case == 2) << 8 * geometry.length_bytes - 1
        length, *stated = (each.to_bytes(geometry.length_bytes, "little") for each in numbers)
        segments.append(b"".join([length, bytes([flags]), *stated, rng.bytes(80)]))
    words = [
        {"data": word, "last": n == len(words_of(each)) - 1}
        for each in segments
        for n, word in enumerate(words_of(each))
    ]

    async def bench(ctx):
        put(ctx, splitter, {"frame": frame, "may_start_segment": 1, "heads.valid": 1})
        put(ctx, splitter, {"heads.payload": {"length": geometry.longest}})
        for _ in range(2000):
            put(ctx, splitter, {"i.valid": bool(words), "i.payload": (words or [{}])[0]})
            if words and ctx.get(splitter.i.ready):
                words.pop(0)
            out = ctx.get(splitter.o.payload)
            for name in filter(out.__getitem__, RUNS * ctx.get(splitter.o.valid)):
                pieces[name] += out.data.to_bytes(WORD_BYTES, "little")
            if ctx.get(splitter.commits):
                found.append((ctx.get(splitter.starts_slice), list(pieces.values())))
                pieces.update(dict.fromkeys(RUNS, b""))
            await ctx.tick()

    simulate(splitter, bench)
    assert found == [
        (y == 0 or not each.resumes, [x + bytes(-len(x) % WORD_BYTES) for x in each.runs])
        for y, each in enumerate(runs.unpack(geometry, each) for each in segments)
    ]


def test_exact_runs_keep_the_models_bytes_and_drop_a_row_without_exact_blocks():
    lanes, expected = LANES[2], {run: [] for run in RUNS}
    rows, notes = modelled_rows(lanes, widths=(99,)) + modelled_rows(lanes, 1, (70,)), []
    for y in (1, 3):
        rows[y] = rows[y][0], [block._replace(is_exact=False) for block in rows[y][1]]
    sizes = exact_runs(lanes, list(FIELD_BITS.values()), 8 * WORD_BYTES)
    for in_top_row, blocks in rows:
        writers, has_exact = [RunWriter() for _ in RUNS], any(x.is_exact for x in blocks)
        for block in blocks:
            if block.is_exact:
                exact.write(block.described, block.colours, lanes.depth, writers)
            else:
                writers[0].write(LOSSY, 2 * has_exact)
        found = {name: each.to_bytes() for name, each in zip(RUNS, writers, strict=True)}
        for name in RUNS:
            expected[name] += words_of(found[name], sizes[name].word_bits // 8)
        notes.append({"has_exact": has_exact, "resumes": not in_top_row})
        notes[-1] |= {name: len(found[name]) for name in STATED_RUNS}

    writer, names = FieldWriter(lanes), ("colours", "matches", "marks", "is_exact")
    lines = [transfers_of(lanes, row, *names) for row in rows]
    fields = iter(run(writer, paced(lines)))
    stage = ExactRuns(writer.o.payload.shape(), sizes, DEEP, lead=0)
    script = transfers(
        stage.i, paced([[next(fields) for _ in line] for line in lines]) + [None] * 9
    )
    reading = [{"pops": dict.fromkeys(RUNS, 1)}] * 60
    *given_notes, words = play(stage, script + reading, "o.valid", "o.payload", "words")
    assert given(*given_notes) == notes
    for name, own in expected.items():
        assert [each[name] for each in words[len(script) + DEEP.run_latency :][: len(own)]] == own


@each_length
@pytest.mark.parametrize("has_exact", [False, True])
def test_writer_packs_a_segment_as_the_model_does(budget, has_exact):
    (sizes, geometry, frame), rng = link_for("encoder", budget), np.random.default_rng(0)
    lengths = (geometry.block_run_bytes, 3, 0, 9)
    content = {name: rng.bytes(n * has_exact) for name, n in zip(RUNS, lengths, strict=True)}
    note = Signal(data.StructLayout({"has_exact": 1, "resumes": 1} | dict.fromkeys(STATED_RUNS, 8)))
    shape = summary(sizes.ranges.step, sizes.field_bits, dict.fromkeys(WAVELET_RUNS, 8))
    word_bits = dict.fromkeys((*RUNS, *WAVELET_RUNS), 8 * WORD_BYTES)
    writer = ScreenWriter(segment_bus(sizes.config), sizes.frame, shape, word_bits, DEEP, note)
    waiting = {name: words_of(each) for name, each in (content | {"magnitudes": b"abcde"}).items()}
    sent, heads = [], []

    async def bench(ctx):
        stated = {name: len(content[name]) for name in STATED_RUNS}
        ctx.set(note, stated | {"has_exact": has_exact, "resumes": 1})
        put(ctx, writer, {"frame": frame, "o.ready": 1, "heads.ready": 1, "i.valid": 1})
        put(ctx, writer, {"i.payload": {"segment_step": 7, "magnitudes": 5}})
        words = [{}] * DEEP.run_latency
        for _ in range(80 + geometry.block_run_bytes // WORD_BYTES):
            ctx.set(writer.words, words.pop(0))
            pops = ctx.get(writer.pops)
            words.append({name: own.pop(0) for name, own in waiting.items() if pops[name]})
            if ctx.get(writer.heads.valid):
                heads.append(ctx.get(writer.heads.payload.length))
            if ctx.get(writer.o.valid & ~writer.o.payload.is_empty):
                sent.append(ctx.get(writer.o.payload.data))
            is_taken = ctx.get(writer.i.ready)
            await ctx.tick()
            if is_taken:
                ctx.set(writer.i.valid, 0)

    simulate(writer, bench)
    segment = runs.pack(geometry, runs.Segment(True, (*content.values(),), b"\7\0\0\0\0abcde"))
    assert (heads, sent) == ([len(segment)], words_of(segment))
