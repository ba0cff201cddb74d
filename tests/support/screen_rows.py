"""Rows as the screen cores' stages take them, and what the model makes of each block."""

from typing import NamedTuple

import numpy as np
import pytest

from linespiht.golden.screen import exact
from linespiht.golden.screen.geometry import BLOCK, QUAD, table_index
from linespiht.hw.screen.lanes import REST_CLOCKS, Lanes

WIDTHS = (1, 17, 99, 22, 112)
"""Some end within a transfer, a quad or a block, and two are past the table's delay."""
LANES = [Lanes(1, 8, 112), Lanes(2, 10, 112), Lanes(4, 12, 112)]
each_lanes = pytest.mark.parametrize(
    "lanes",
    [pytest.param(x, id=f"x{x.number}", marks=[pytest.mark.slow] * (x.number == 2)) for x in LANES],
)


def chunks(items, size):
    return [list(items[start : start + size]) for start in range(0, len(items), size)]


def mask(flags, absent=False, lanes=0):
    flags = [*flags, *[absent] * (lanes - len(flags))]
    return sum(int(flag) << lane for lane, flag in enumerate(flags))


def marks_of(lanes, width, in_top_row=False):
    found = []
    for x in range(0, width, lanes.number):
        end = x + lanes.number
        marks = {"place": x % BLOCK // lanes.number, "in_top_row": int(in_top_row)}
        marks["present"] = mask([column < width for column in range(x, end)])
        for span, size in (("quad", QUAD), ("block", BLOCK), ("row", 1 << 16)):
            marks[f"starts_{span}"] = int(x % size == 0)
            marks[f"ends_{span}"] = int(end % size == 0 or end >= width)
        found.append(marks)
    return found


def paced(rows, seed=0, rest=REST_CLOCKS):
    """The rows' transfers with the least rest after each. Every other row has stalls too."""
    rng, payloads = np.random.default_rng(seed), []
    for y, row in enumerate(rows):
        for payload in row:
            payloads += [None] * (y % 2 * rng.choice([0, 0, 0, 3])) + [payload]
        payloads += [None] * rest
    return payloads


def palette(lanes, rng):
    """Black, and colours of which many share a place in the table."""
    colours = rng.integers(1 << lanes.colour_bits, size=11).tolist()
    return [0, *(c ^ table_index(c, lanes.depth) ^ int(rng.integers(7)) for c in colours)]


def draw_row(colours, above, rng):
    """Spans that repeat a colour, copy the row above, or change with every pixel."""
    row = []
    while len(row) < len(above):
        kind, length = rng.integers(4), rng.choice([1, 2, 5, 9, 30])
        span = rng.choice(colours, length).tolist()
        row += [span[:1] * length, above[len(row) :][:length], span, span[:6]][kind]
    return row[: len(above)]


class Block(NamedTuple):
    colours: list
    left: int
    """The pixel before it."""
    matches: exact.Matches
    described: exact.Block
    is_exact: bool


def modelled_rows(lanes, seed=0, widths=WIDTHS):
    """Slices of three rows, each as (whether it is the top one, its blocks). Most are exact."""
    rng, rows = np.random.default_rng(seed), []
    colours = palette(lanes, rng)
    for width in widths:
        memory, line = exact.Memory(width, lanes.depth), [0] * width
        for y in range(3):
            line, blocks = draw_row(colours, line, rng), []
            for start in range(0, width, BLOCK):
                own, left = line[start : start + BLOCK], line[start - 1] if start else 0
                matches = exact.find_matches(memory, start, own, left)
                matches.left[0] &= not blocks or blocks[-1].is_exact
                block = Block(own, left, matches, exact.describe(matches), rng.random() < 0.8)
                if block.is_exact:
                    memory.remember(start, own, block.described.pixels)
                blocks.append(block)
            memory.end_row()
            rows.append((y == 0, blocks))
    return rows


def transfers_of(lanes, row, *fields):
    """Those ``fields`` of each transfer. Lanes past the end have junk, and match everything."""
    in_top_row, blocks = row
    marks, found = marks_of(lanes, sum(len(block.colours) for block in blocks), in_top_row), []
    for block in blocks:
        for x in range(0, len(block.colours), lanes.number):
            span = slice(x, x + lanes.number)
            matches = block.matches._asdict()
            transfer = {
                "colours": [*block.colours[span], 77, 78, 79][: lanes.number],
                "matches": {
                    name: mask(each[span], True, lanes.number) for name, each in matches.items()
                },
                "marks": marks[len(found)],
                "is_exact": int(block.is_exact),
            }
            found.append({name: transfer[name] for name in fields})
    return found


def blocks_of(rows):
    return [block for _, blocks in rows for block in blocks]


def at_block_ends(lanes, rows, outputs):
    marks = [each["marks"] for row in rows for each in transfers_of(lanes, row, "marks")]
    return [each for each, own in zip(outputs, marks, strict=True) if own["ends_block"]]
