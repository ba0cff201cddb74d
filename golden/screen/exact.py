"""Exact blocks: what both ends remember, and a block's fields.

A colour is a pixel's three codes in one number, with the first channel lowest.
"""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from ..onepass.runs import RunReader, RunWriter
from .geometry import (
    ABOVE,
    INDEX_BITS,
    LEFT,
    LITERAL,
    MIXED,
    QUAD,
    TABLE,
    TABLE_DELAY,
    table_index,
)


class Memory:
    """All that passes from row to row of a slice. It starts as zeros."""

    def __init__(self, width: int, depth: int) -> None:
        self.depth = depth
        self.above = [0] * width
        """The last exact pixel of each column."""
        self._table = [0] * (1 << INDEX_BITS)
        self._stores: deque[tuple[int, int]] = deque()

    def table(self, x: int) -> list[int]:
        """As column ``x`` sees it. A row's columns must ask from left to right."""
        while self._stores and self._stores[0][0] + TABLE_DELAY <= x // QUAD:
            colour = self._stores.popleft()[1]
            self._table[table_index(colour, self.depth)] = colour
        return self._table

    def remember(self, start: int, colours: Sequence[int], codes: Sequence[int]) -> None:
        """Takes an exact block, with its pixels' codes. Each quad stores its first literal."""
        self.above[start : start + len(colours)] = colours
        for at in range(0, len(colours), QUAD):
            if LITERAL in (quad := codes[at : at + QUAD]):
                self._stores.append(((start + at) // QUAD, colours[at + quad.index(LITERAL)]))

    def end_row(self) -> None:
        self.table(len(self.above) + QUAD * TABLE_DELAY)


class Matches(NamedTuple):
    """Which of a block's pixels are the same as..."""

    left: list[bool]
    above: list[bool]
    table: list[bool]


class Block(NamedTuple):
    """A block as it would be sent."""

    code: int
    quads: list[int]
    pixels: list[int]
    """Each pixel's code, whether it is sent or follows from its quad's."""

    def bits(self, depth: int) -> int:
        """Those in the quads, pixels and values."""
        code_bytes = (self.code == MIXED) + self.quads.count(MIXED)
        values = INDEX_BITS * self.pixels.count(TABLE) + 3 * depth * self.pixels.count(LITERAL)
        return 8 * code_bytes + values


def find_matches(memory: Memory, start: int, colours: Sequence[int], left: int) -> Matches:
    matches = Matches([], [], [])
    for x, colour in enumerate(colours, start):
        matches.left.append(colour == left)
        matches.above.append(colour == memory.above[x])
        matches.table.append(colour == memory.table(x)[table_index(colour, memory.depth)])
        left = colour
    return matches


def describe(matches: Matches) -> Block:
    """The shortest codes. Where two would do, LEFT goes before ABOVE, and that before TABLE."""

    def shared(span: slice) -> int:
        return LEFT if all(matches.left[span]) else ABOVE if all(matches.above[span]) else MIXED

    own = [
        LEFT if is_left else ABOVE if is_above else TABLE if is_in_table else LITERAL
        for is_left, is_above, is_in_table in zip(*matches, strict=True)
    ]
    quads, pixels = [], []
    for span in (slice(at, at + QUAD) for at in range(0, len(own), QUAD)):
        quads.append(code := LITERAL if set(own[span]) == {LITERAL} else shared(span))
        pixels += own[span] if code == MIXED else [code] * len(own[span])
    return Block(shared(slice(None)), quads, pixels)


def write(block: Block, colours: Sequence[int], depth: int, runs: Sequence[RunWriter]) -> None:
    blocks, quads, pixels, values = runs
    blocks.write(block.code, 2)
    if block.code == MIXED:
        quads.write(_as_byte(block.quads), 8)
    for number, code in enumerate(block.quads):
        if code == MIXED:
            pixels.write(_as_byte(block.pixels[QUAD * number :][:QUAD]), 8)
    for code, colour in zip(block.pixels, colours, strict=True):
        if code == TABLE:
            values.write(table_index(colour, depth), INDEX_BITS)
        elif code == LITERAL:
            values.write(colour, 3 * depth)


def read(
    code: int, columns: range, left: int, memory: Memory, runs: Sequence[RunReader]
) -> list[int]:
    """The colours of an exact block. ``left`` is the row's last exact pixel."""
    _, quads, pixels, values = runs
    codes = [pixel for quad in _four_codes(code, quads) for pixel in _four_codes(quad, pixels)]
    colours = []
    for x, pixel in zip(columns, codes, strict=False):
        if pixel == ABOVE:
            left = memory.above[x]
        elif pixel == TABLE:
            left = memory.table(x)[values.read(INDEX_BITS)]
        elif pixel == LITERAL:
            left = values.read(3 * memory.depth)
        colours.append(left)
    memory.remember(columns.start, colours, codes[: len(colours)])
    return colours


def _as_byte(codes: list[int]) -> int:
    return sum(code << 2 * place for place, code in enumerate(codes))


def _four_codes(code: int, run: RunReader) -> list[int]:
    """Those of a block's quads, or of a quad's pixels."""
    return [run.read(2) if code == MIXED else code for _ in range(4)]
