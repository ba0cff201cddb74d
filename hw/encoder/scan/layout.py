"""Where the model's bands lie in the encoder's memories, and the sizes that a preset implies.

A *word* here is a node word: ``lanes`` nodes of one band in coding order. That is Z order, so the
parents of a word's groups are neighbours too: half a word of them above pairs, a quarter above
quads. Each channel has one or two coefficient *stores*, and a store has a *bank* for each segment
in flight. In a bank, each band starts at a multiple of a power of two that holds it, so that an
address is base | index and needs no adder.

None of the tuning changes a byte of the stream:

                         fast lines    fast strips   small
    lanes                16            16            4
    banks, maxima banks  4, 2          2, 1          2, 1
    stores               1             2             1
    keys in a row        grey 8, RGB 16              4
    levels with a        grey all, RGB 3, or every   1, or every vertical one
    step of their own    vertical one if more
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from amaranth import signed
from amaranth.lib import data
from amaranth.utils import ceil_log2, exact_log2

from ....golden.embedded.geometry import Band
from ...config import CoreConfig

_BLOCK_BITS, _MOST_BLOCKS = 10, 4

FRAME_MARKS = data.StructLayout({"ends": 1, "has_fraction": 1})
"""What the coder must know of a segment's frame, and whether it is the frame's last."""


@dataclass(frozen=True)
class Placement:
    band: Band
    row_bits: int
    """log2 of the band's rows; above 0, its groups are quads."""
    shifts: tuple[int, ...]
    """For each channel."""
    words: int
    store: int
    """Which of a channel's coefficient memories holds it."""
    base: int
    maxima_base: int
    parent_maxima_base: int


@dataclass(frozen=True)
class Block:
    """The part of a store whose addresses have ``number`` above their ``bits`` lowest."""

    store: int
    depth: int
    bits: int | None = None
    """None if it is the whole store."""
    number: int = 0

    def holds(self, address: Any, condition: Any) -> Any:
        """Whether ``address`` lies here, and ``condition`` is met."""
        if self.bits is None:
            return condition
        return condition & (address[self.bits :] == self.number)


class Layout:
    def __init__(self, config: CoreConfig) -> None:
        self.config = config
        self.channels = config.channels
        self.fast = config.preset == "fast"
        self._tune()
        self._size_fields()
        self._place_bands()

    def _tune(self) -> None:
        config, params = self.config, self.config.params
        self.lanes = 16 if self.fast else 4
        self.lane_bits = exact_log2(self.lanes)
        is_line = config.strip_height == 1
        # Spare banks let transform, maxima and coder each work on a line of its own. Strips are
        # too large for that, and long enough not to need it.
        self.banks, self.maxima_banks = (4, 2) if self.fast and is_line else (2, 1)
        # Three channels have block RAM to spare but crowd the placer with registers. So their RAM
        # outputs get a plain register, and multiplexers take the place of cleared ones.
        self.is_crowded = self.fast and config.channels > 1
        # The one-way levels past this one take turns in a single lifting step.
        if self.fast and not self.is_crowded:
            self.own_levels = params.levels_h
        else:
            self.own_levels = max(3 if self.fast else 1, params.levels_v)
        self.keys_per_row = (8 if config.channels == 1 else 16) if self.fast else 4
        # Level 1 of a strip would fill three quarters of a shared write port on its own.
        self.stores = 2 if self.fast and not is_line else 1

    def _size_fields(self) -> None:
        geometry = self.config.geometry
        self.magnitude_bits = geometry.magnitude_bits
        self.shifts = geometry.shifts
        self.planes = geometry.plane_count
        self.length_bits = self.planes.bit_length()
        # Only the coarsest bands reach the top planes, so the keys can stop short of them.
        self.key_bits = ceil_log2(self.planes - 4)
        bands = geometry.bands
        below_roots = self.shifts[:, [not band.is_root for band in bands]]
        self.maxima_bits = (self.magnitude_bits + int(below_roots.max())).bit_length()

    def _place_bands(self) -> None:
        config, geometry, bands = self.config, self.config.geometry, self.config.geometry.bands
        row_bits = [exact_log2(band.nodes[0]) for band in bands]
        words = [
            -(-band.group_slots * band.group[0] * band.group[1] // self.lanes) for band in bands
        ]
        stores = [int(self.stores == 2 and band.level == 1) for band in bands]
        bases, self.store_words = [0] * len(bands), []
        for store in range(self.stores):
            held = [n for n, b in enumerate(bands) if b.gain is not None and stores[n] == store]
            self.store_words.append(_allocate(words, held, bases))
        self.blocks = [
            block
            for store, size in enumerate(self.store_words)
            for block in _blocks(store, self.banks * size, self.fast)
        ]
        maxima_bases = [0] * len(bands)
        parents = [n for n, band in enumerate(bands) if not band.is_leaf]
        self.maxima_words = _allocate(words, parents, maxima_bases)
        above = {geometry.child_bands[n]: maxima_bases[n] for n in parents}
        self.bands = [
            Placement(
                band,
                row_bits[n],
                tuple(self.shifts[:, n].tolist()),
                words[n],
                stores[n],
                bases[n],
                maxima_bases[n],
                above.get(n, 0),
            )
            for n, band in enumerate(bands)
        ]
        self.words = sum(words) * config.channels
        # One key more than there are words: the end of a sweep takes a place.
        self.key_rows = self.words // self.keys_per_row + 1

    @property
    def segment(self) -> data.StructLayout:
        """A segment whose pixels have all come in."""
        return data.StructLayout(
            {
                "width": range(self.config.max_width + 1),
                "last_row": range(self.config.strip_height),
                "frame": FRAME_MARKS,
            }
        )

    @property
    def word_name(self) -> data.StructLayout:
        """A word, and how much of it lies inside its band at this segment's size."""
        most_rows = min(1 << self.lane_bits // 2, -(-self.config.strip_height // 2))
        return data.StructLayout(
            {
                "channel": range(self.channels),
                "band": range(len(self.bands)),
                "index": range(max(placed.words for placed in self.bands)),
                "columns": range(self.lanes + 1),
                "last_column_is_virtual": 1,
                "rows": range(most_rows + 1),
                "last_row_is_virtual": 1,
            }
        )

    def samples(self, bits: int) -> data.ArrayLayout:
        return data.ArrayLayout(signed(bits), self.channels)

    def row_stream(self, **fields: Any) -> data.StructLayout:
        """A payload in raster order. ``in_last_row`` is the last row of its segment."""
        return data.StructLayout({**fields, "ends_row": 1, "in_last_row": 1})

    def pixel_stream(self, **fields: Any) -> data.StructLayout:
        """A ``row_stream`` of the input's transfers. A pair that ``is_lone`` has no right pixel."""
        return self.row_stream(**fields, **({"is_lone": 1} if self.config.takes_pairs else {}))

    @property
    def coloured(self) -> data.StructLayout:
        """A transfer after the colour transform. A pair's left pixel has the first samples."""
        count, bits = self.channels * self.config.pixels_per_clock, self.config.geometry.sample_bits
        return self.pixel_stream(samples=data.ArrayLayout(signed(bits), count))


def _blocks(store: int, depth: int, fast: bool) -> list[Block]:
    """Synthesis would cut a deep store too, but with a multiplexer before the first register."""
    bits = max(_BLOCK_BITS, ceil_log2(-(-depth // _MOST_BLOCKS)))
    if not fast or depth <= 1 << bits:
        return [Block(store, depth)]
    starts = range(0, depth, 1 << bits)
    return [Block(store, min(1 << bits, depth - start), bits, start >> bits) for start in starts]


def _allocate(sizes: Sequence[int], members: Sequence[int], bases: list[int]) -> int:
    """Sets the members' bases, aligned so that base + index is base | index. Gives the end."""
    used: set[int] = set()
    for member in sorted(members, key=lambda member: -sizes[member]):
        base, size = 0, sizes[member]
        while not used.isdisjoint(range(base, base + size)):
            base += 1 << ceil_log2(size)
        bases[member] = base
        used.update(range(base, base + size))
    return max(used) + 1
