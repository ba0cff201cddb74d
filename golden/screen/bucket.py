"""The bucket: bytes that a row leaves are saved for later rows.

A core knows a segment's length only when it has written it, some rows after its pixels came. So a
row is first *charged* the most that it may take, and is *settled* at its length LAG rows later. The
level that follows is never above the true one, so the bucket's bound holds.
"""

from collections import deque

LAG = 4
"""Row y knows the lengths of the rows up to y - LAG."""
ZONES = 16
LEAST_SCALE = 8
"""Rows. A smaller bucket has fewer zones, not narrower ones, which would make the floor swing."""


class Bucket:
    """One frame's, in bytes. It starts empty."""

    def __init__(self, budget: int, rows: int) -> None:
        self._budget, self._size = budget, rows * budget
        self._scale = max(rows, LEAST_SCALE) * budget
        self._settled = 0
        self._unsettled: deque[tuple[int, int]] = deque()
        self._most = 0
        """The level, had no row spent a byte."""

    @property
    def level(self) -> int:
        level = self._settled
        for charge, _ in self._unsettled:
            level = self._after(level, charge)
        return level

    @property
    def zone(self) -> int:
        """How far it has been drawn down: 0 is not at all."""
        return min(ZONES - 1, ZONES * (self._most - self.level) // self._scale)

    def spend(self, charge: int, length: int) -> None:
        """Ends a row, whose length is at most its charge."""
        self._most = self._after(self._most, 0)
        self._unsettled.append((charge, length))
        if len(self._unsettled) == LAG:
            self._settled = self._after(self._settled, self._unsettled.popleft()[1])

    def _after(self, level: int, spent: int) -> int:
        return min(self._size, level + self._budget - spent)
