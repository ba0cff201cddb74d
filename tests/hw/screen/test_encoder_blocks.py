"""The screen encoder's stages that work on pixels, each against the model."""

import numpy as np
from support.clocked import given, play, run, transfers
from support.screen_rows import (
    at_block_ends,
    blocks_of,
    each_lanes,
    modelled_rows,
    paced,
    transfers_of,
)

from linespiht.golden.onepass.runs import RunWriter
from linespiht.golden.screen import choices, exact, plain
from linespiht.golden.screen.geometry import LITERAL, LOSSY, QUAD, table_index
from linespiht.golden.screen.runs import RUNS
from linespiht.hw.screen.encoder.fields import FieldWriter
from linespiht.hw.screen.encoder.matches import Matcher
from linespiht.hw.screen.encoder.meters import DetailMeter, SizeMeter
from linespiht.hw.screen.encoder.replay import BlockReplay, Holder


def payloads_of(lanes, rows, *fields):
    return paced([transfers_of(lanes, row, *fields) for row in rows])


def at_ends(payloads, span, values, late):
    """For each clock, the next of ``values`` so ``late`` after a span has ended, or None."""
    waiting = iter(values)
    return [None] * late + [
        next(waiting) if x and x["marks"][f"ends_{span}"] else None for x in payloads
    ]


def together(design, **flows):
    """The script that plays them all from the same clock, and then idles."""
    clocks = max(map(len, flows.values())) + 30
    scripts = [
        transfers(getattr(design, name), each + [None] * (clocks - len(each)), True, name)
        for name, each in flows.items()
    ]
    return [
        {k: v for line in lines for k, v in line.items()} for lines in zip(*scripts, strict=True)
    ]


@each_lanes
def test_matcher_finds_the_models_matches(lanes):
    rows, stores, matcher = modelled_rows(lanes), [], Matcher(lanes)
    for block in blocks_of(rows):
        for x in range(0, len(block.colours), QUAD):
            codes = block.described.pixels[x : x + QUAD]
            colour = block.colours[x + codes.index(LITERAL)] if LITERAL in codes else 1
            store = {"colour": colour, "index": table_index(colour, lanes.depth)}
            ends_block = x + QUAD >= len(block.colours)
            stores.append(store | {"has_literal": LITERAL in codes, "ends_block": ends_block})
    payloads = payloads_of(lanes, rows, "colours", "marks")
    script = together(
        matcher,
        i=payloads,
        stores=at_ends(payloads, "quad", stores, 20),
        decisions=at_ends(payloads, "block", [int(x.is_exact) for x in blocks_of(rows)], 17),
        decided=[None] * 10 + payloads_of(lanes, rows, "colours", "marks", "is_exact"),
    )
    found = given(*play(matcher, script, "o.valid", "o.payload"))
    # It does not know yet which blocks follow a lossy one.
    for block in blocks_of(rows):
        block.matches.left[0] = block.colours[0] == block.left
    assert found == [each for row in rows for each in transfers_of(lanes, row, "matches")]
    assert sum(sum(block.matches.table) for block in blocks_of(rows)) > 100


@each_lanes
def test_size_meter_counts_a_blocks_bits(lanes):
    rows = modelled_rows(lanes)
    found = run(SizeMeter(lanes), payloads_of(lanes, rows, "matches", "marks"))
    expected = [block.described.bits(lanes.depth) for block in blocks_of(rows)]
    assert [each["size"] for each in at_block_ends(lanes, rows, found)] == expected
    assert 0 in expected


@each_lanes
def test_detail_meter_equals_the_model_in_every_zone(lanes):
    rng, rows = np.random.default_rng(0), modelled_rows(lanes, widths=(37,) * 6)
    for _, blocks in rows:
        left = 0
        for number, block in enumerate(blocks):
            samples = rng.integers(1 << lanes.depth, size=(len(block.colours), 3))
            samples >>= rng.integers(lanes.depth, size=(len(samples), 1))
            colours = (samples << lanes.depth * np.arange(3)).sum(axis=1).tolist()
            blocks[number], left = block._replace(colours=colours, left=left), colours[-1]
    lines = [transfers_of(lanes, row, "colours", "marks") for row in rows]
    zoned = [[each | {"zone": y % 16} for each in line] for y, line in enumerate(lines)]
    found = at_block_ends(lanes, rows, run(DetailMeter(lanes), paced(zoned, rest=0)))
    assert [each["detail"] for each in found] == [
        choices.detail(block.colours, block.left, lanes.depth, choices.ignored_bits(y % 16))
        for y, (_, blocks) in enumerate(rows)
        for block in blocks
    ]


@each_lanes
def test_replay_gives_each_transfer_again_with_its_blocks_decision(lanes):
    rows, replay, fields = modelled_rows(lanes), BlockReplay(lanes), ("colours", "matches", "marks")
    payloads = payloads_of(lanes, rows, *fields)
    decisions = at_ends(payloads, "block", [int(x.is_exact) for x in blocks_of(rows)], 0)
    script = together(replay, i=payloads, decisions=decisions)
    found = given(*play(replay, script, "o.valid", "o.payload"))
    assert found == [each for row in rows for each in transfers_of(lanes, row, *fields, "is_exact")]


@each_lanes
def test_holder_gives_the_line_that_the_wavelet_coder_sees(lanes):
    rows, shifts = modelled_rows(lanes, widths=(48, 64, 16)), lanes.depth * np.arange(3)
    found, expected = (
        run(Holder(lanes), payloads_of(lanes, rows, "colours", "marks", "is_exact")),
        [],
    )
    for _, blocks in rows:
        samples = (
            np.concatenate([x.colours for x in blocks])[:, None] >> shifts & (1 << lanes.depth) - 1
        )
        held = plain.held(samples, [block.is_exact for block in blocks], lanes.depth)
        expected += (held << shifts).sum(axis=1).tolist()
    assert [colour for each in found for colour in each["pixel"]] == expected
    assert sum(each["ends_row"] for each in found) == len(rows)


@each_lanes
def test_field_writer_gives_the_models_runs(lanes):
    rows, expected = modelled_rows(lanes), [RunWriter() for _ in RUNS]
    for block in blocks_of(rows):
        if block.is_exact:
            exact.write(block.described, block.colours, lanes.depth, expected)
        else:
            expected[0].write(LOSSY, 2)
    found = run(
        FieldWriter(lanes), payloads_of(lanes, rows, "colours", "matches", "marks", "is_exact")
    )
    for name, writer in zip(RUNS, expected, strict=True):
        written = RunWriter()
        for each in found:
            for field, length in zip(each[name], each[f"{name}_lengths"], strict=True):
                assert field >> length == 0
                written.write(field, length)
        assert written.to_bytes() == writer.to_bytes(), name
