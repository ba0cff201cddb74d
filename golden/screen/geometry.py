"""The shape of a screen segment, for the model and both cores. See docs/reference/screen.md."""

from dataclasses import dataclass

from ..settings import Settings

BLOCK = 16
"""Pixels that are all exact, or all left to the wavelet coder."""
QUAD = 4
INDEX_BITS = 7
TABLE_DELAY = 20
"""The quads until a stored colour can be used: the clocks that the fastest encoder has to look a
block up, add up its bits and decide."""

# The codes of blocks, quads and pixels. LEFT and ABOVE mean the same in all three.
LOSSY = LITERAL = 0
LEFT, ABOVE = 1, 2
MIXED = TABLE = 3


@dataclass(frozen=True)
class ScreenGeometry:
    params: Settings

    def __post_init__(self) -> None:
        assert self.params.screen

    @property
    def budget(self) -> int:
        """The mean bytes a line."""
        return self.params.budget or 0

    @property
    def longest(self) -> int:
        """No segment has more bytes: half a raw line, unless the budget itself is more."""
        return self.params.longest_segment(1)

    @property
    def length_bytes(self) -> int:
        """Those of a segment's length, and of each run's."""
        return self.params.length_bytes

    @property
    def colour_bits(self) -> int:
        return 3 * self.params.depth

    @property
    def blocks(self) -> int:
        return -(-self.params.width // BLOCK)

    @property
    def block_run_bytes(self) -> int:
        return -(-self.blocks // 4)

    def header_bytes(self, has_exact: bool) -> int:
        """The length and flags; with exact blocks, three more lengths and the blocks' codes."""
        return self.length_bytes + 1 + has_exact * (3 * self.length_bytes + self.block_run_bytes)


def table_index(colour: int, depth: int) -> int:
    """A colour's place in the table. The shifts keep neighbouring greys, and tints, apart."""
    first, second, third = (colour >> depth * channel & (1 << depth) - 1 for channel in range(3))
    mixed = first ^ second << 2 ^ third << 5
    return (mixed ^ mixed >> INDEX_BITS ^ mixed >> 2 * INDEX_BITS) % (1 << INDEX_BITS)
