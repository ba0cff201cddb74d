"""The encoder's choices: which blocks are exact, and what the wavelet coder may spend.

A decoder needs none of this. It is made for a pipeline: a block is decided as its pixels pass, by
two running sums, and what a row needs at its start is known when the row above ends. The reasons
for the rules are in docs/design/screen-cores.md.
"""

from collections.abc import Sequence

from .bucket import ZONES, Bucket
from .geometry import ScreenGeometry

FREE_BITS, BITS_PER_DETAIL = 48, 4
"""A block earns the first, and the second for each unit of its detail."""
CREDIT_PER_ZONE = 128
DEMAND_PER_BLOCK = 32
"""With BITS_PER_DETAIL, a guess at the bits that the wavelet coder could use for a lossy block."""
FINEST_FLOOR = 4
"""A finer step than this changes hardly any pixel."""
ALERT_ROWS = 63


def wavelet_margin(geometry: ScreenGeometry) -> int:
    """Bytes that hold the wavelet part's header and roots, at any width."""
    return 24 + geometry.blocks // 32


def reserve(geometry: ScreenGeometry) -> int:
    """The bits kept for each block that is not exact: three quarters of its share."""
    usable = geometry.budget - geometry.header_bytes(True) - wavelet_margin(geometry)
    return 6 * max(0, usable) // geometry.blocks


def edge_bits(depth: int) -> int:
    """The most that a block's first pixel can add if it cannot be LEFT: two bytes and a literal."""
    return 16 + 3 * depth


def zone_floor(zone: int, depth: int) -> int:
    return FINEST_FLOOR + zone * (depth - 2) // 8


def ignored_bits(zone: int) -> int:
    """The low bits of a difference that are not detail."""
    return max(0, zone - 6) // 2


def detail(colours: Sequence[int], left: int, depth: int, ignored: int) -> int:
    """About how much work a block is for the wavelet coder, from its samples' top eight bits."""
    total, shifts = 0, range(depth - 8, 3 * depth, depth)
    for colour in colours:
        differences = ((colour >> shift & 255) - (left >> shift & 255) for shift in shifts)
        # The one's complement stands in for the magnitude, since it takes no adder.
        length = max(max(difference, ~difference) for difference in differences).bit_length()
        total, left = total + max(0, length - ignored), colour
    return total


class Chooser:
    """One frame's. A row calls the methods in their order here, and ``decide`` for each block."""

    def __init__(self, geometry: ScreenGeometry, bucket_rows: int) -> None:
        self._geometry, self._reserve = geometry, reserve(geometry)
        self._bucket = Bucket(geometry.budget, bucket_rows)
        self._zone = self._cheap_blocks = self._alert = 0

    def start_row(self, starts_slice: bool) -> None:
        geometry, zone_above = self._geometry, self._zone
        self._zone = self._bucket.zone
        self.floor = zone_floor(self._zone, geometry.params.depth)
        self.ignored_bits = ignored_bits(zone_above)
        self._most_credit = CREDIT_PER_ZONE * (ZONES - 1 - zone_above)
        self._is_open = starts_slice or self._cheap_blocks >= geometry.blocks // 16

        self._allowance = min(geometry.longest, geometry.budget + self._bucket.level // 2)
        usable = self._allowance - geometry.header_bytes(True) - wavelet_margin(geometry)
        self._spare = 8 * usable - self._reserve * geometry.blocks
        self._credit = self._cheap_blocks = self._exact_bits = self._demand = 0
        self._has_exact = self._has_lossy = self._is_short = self.follows_lossy = False

    def decide(self, bits: int, block_detail: int) -> bool:
        """Whether the next block is exact. ``bits`` is its size if it follows an exact block."""
        credit = self._credit + FREE_BITS + BITS_PER_DETAIL * block_detail - bits
        self._credit = min(max(credit, 0), self._most_credit)
        self._cheap_blocks += credit >= 0

        cost = bits + self.follows_lossy * edge_bits(self._geometry.params.depth)
        spare = self._spare + self._reserve - cost
        is_wanted = self._is_open and credit >= 0
        is_exact = is_wanted and spare >= (self._demand if cost > self._reserve else 0)
        if is_exact:
            self._spare, self._has_exact = spare, True
            self._exact_bits += cost
        else:
            self._has_lossy = True
            self._is_short |= is_wanted
            self._demand += DEMAND_PER_BLOCK + BITS_PER_DETAIL * block_detail
        self.follows_lossy = not is_exact
        return is_exact

    def limit(self) -> int:
        """The most bytes that the segment may have. With no lossy block, it is its length."""
        geometry = self._geometry
        exact_bytes = geometry.header_bytes(self._has_exact) + -(-self._exact_bits // 8)
        self._alert = ALERT_ROWS if exact_bytes > geometry.budget else max(0, self._alert - 1)
        if not self._has_lossy:
            return exact_bytes
        if self._is_short:
            level = self._bucket.level
            return min(geometry.longest, geometry.budget + level - level // 4)
        if self._alert:
            return self._allowance
        wanted = exact_bytes + wavelet_margin(geometry) + self._demand // 8
        return min(self._allowance, max(geometry.budget, wanted))

    def end_row(self, limit: int, length: int) -> None:
        self._bucket.spend(limit, length)
