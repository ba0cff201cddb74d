"""The stages that both screen cores have, each against the model."""

import numpy as np
from support.clocked import given, play, run, transfers
from support.screen_rows import (
    WIDTHS,
    chunks,
    each_lanes,
    marks_of,
    mask,
    modelled_rows,
    paced,
    palette,
    transfers_of,
)

from linespiht.golden.screen import exact
from linespiht.golden.screen.geometry import LEFT, LITERAL, QUAD, table_index
from linespiht.hw.screen.above import RowAbove
from linespiht.hw.screen.lanes import Marker
from linespiht.hw.screen.table import ColourTable, StoreFinder


@each_lanes
def test_marker_marks_quads_blocks_and_rows(lanes):
    for width in (1, 34, 35):
        marks = marks_of(lanes, width, True) + marks_of(lanes, width)
        rows = [[{name: each[name] for name in ("ends_row", "in_top_row")} for each in marks]] * 2
        found = run(Marker(lanes), paced(rows), [{"last_lane": (width - 1) % lanes.number}])
        assert [each["marks"] for each in found] == marks * 2


@each_lanes
def test_store_finder_gives_each_quads_first_literal(lanes):
    rng, rows, expected = np.random.default_rng(0), [], []
    for width in WIDTHS:
        colours = rng.integers(1 << lanes.colour_bits, size=width + 3).tolist()
        is_literal = (rng.random(width) < 0.3).tolist()
        each = zip(
            marks_of(lanes, width),
            chunks(colours, lanes.number),
            chunks(is_literal, lanes.number),
            strict=False,
        )
        rows.append([{"marks": a, "colours": b, "literals": mask(c)} for a, b, c in each])
        for quad, flags in zip(chunks(colours, QUAD), chunks(is_literal, QUAD), strict=False):
            first = quad[flags.index(True)] if any(flags) else None
            expected.append(first and (first, table_index(first, lanes.depth)))
    found = run(StoreFinder(lanes), paced(rows))
    assert [(x["colour"], x["index"]) if x["has_literal"] else None for x in found] == expected


@each_lanes
def test_table_shows_a_store_to_the_twentieth_quad_after_it(lanes):
    rng, rows, stores, expected = np.random.default_rng(0), [], [], []
    colours = palette(lanes, rng) + rng.integers(1 << lanes.colour_bits, size=9).tolist()
    places = [table_index(colour, lanes.depth) for colour in colours]
    for y, width in enumerate([112, 100, 4, 88, 112, 8]):
        if y % 4 == 0:
            memory = exact.Memory(width, lanes.depth)
        indices = rng.choice(places, width).tolist()
        for x in range(0, width, QUAD):
            expected += [memory.table(x)[index] for index in indices[x : x + QUAD]]
            colour, code = int(rng.choice(colours)), rng.choice([LITERAL, LITERAL, LEFT])
            memory.remember(x, [colour], [code])
            index = table_index(colour, lanes.depth)
            stores.append({"colour": colour, "index": index, "has_literal": int(code == LITERAL)})
        memory.table(1 << 16)
        both = zip(marks_of(lanes, width, y % 4 == 0), chunks(indices, lanes.number), strict=True)
        rows.append([{"marks": marks, "indices": own} for marks, own in both])
    table, payloads, waiting = ColourTable(lanes), paced(rows), iter(stores)
    late = [next(waiting) if x and x["marks"]["ends_quad"] else None for x in payloads]
    both = transfers(table.i, payloads), transfers(table.stores, [None] * 18 + late, name="stores")
    script = [a | b for a, b in zip(*both, strict=False)]
    found = given(*play(table, script, "o.valid", "o.payload"))
    assert [colour for each in found for colour in each["colours"]] == expected


@each_lanes
def test_row_above_keeps_each_columns_last_exact_pixel(lanes):
    rows, expected = [], []
    for row in modelled_rows(lanes, widths=(40, 3, 51)):
        rows.append(transfers_of(lanes, row, "marks", "colours", "is_exact"))
        if row[0]:
            kept = [[0] * lanes.number] * len(rows[-1])
        expected += kept
        kept = [
            x["colours"] if x["is_exact"] else old for x, old in zip(rows[-1], kept, strict=True)
        ]
    above, payloads = RowAbove(lanes), paced(rows)
    asked = transfers(above.i, [each and {"marks": each["marks"]} for each in payloads])
    decided = transfers(above.decided, [None] * 5 + payloads, name="decided")
    script = [a | b for a, b in zip(asked, decided, strict=False)]
    assert [x["colours"] for x in given(*play(above, script, "o.valid", "o.payload"))] == expected
