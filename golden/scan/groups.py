"""The trees of a ``Geometry`` as a table of groups, and the steps that walk it.

A group has ``size`` nodes: two if every group of the segment is a pair in a row, else four, in
raster order in a 2×2 square. A group's *mask* has two bits for node k: bit k is its coefficient,
and bit ``size + k`` the group that it parents. One more bit, above those, marks a root.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..compiler.jit import at, inlined, int64
from ..embedded.geometry import Band, Geometry

_GROUP = np.dtype(
    [
        ("position", np.uint32),  # Where node 0 lies in the flattened plane.
        ("first_child", np.uint32),  # The child groups are numbered from here.
        ("shape", np.uint16),  # Mask of the coefficients and the children that exist.
        ("band", np.uint16),
    ]
)


class Forest(NamedTuple):
    """All that the coder needs to know about a segment."""

    groups: np.ndarray
    """The groups of one channel, in coding order."""
    roots: int
    """The groups below this number have no parent."""
    offsets: tuple[int, ...]
    """How far each node lies past node 0. Numba compiles the coder for each length of this."""
    shifts: np.ndarray
    magnitude_bits: int


@lru_cache(maxsize=2)
def forest(geometry: Geometry) -> Forest:
    size, width = geometry.group_nodes, geometry.params.width
    groups = np.zeros(geometry.group_count, _GROUP)
    parents: dict[str, tuple[np.ndarray, ...]] = {}
    start = roots = 0
    for index, band in enumerate(geometry.bands):
        if band.is_root:
            y, x = np.indices(band.grid, np.int32).reshape(2, -1)
            roots += len(y)
        else:
            above, y, x, children = parents.pop(band.orientation)
            above["first_child"] = start + np.cumsum(children, dtype=np.int32) - children
        here = groups[start : start + len(y)]
        start += len(y)
        y, x = y * band.group[0], x * band.group[1]
        present, real = _within(band, y, x, band.nodes, size), _within(band, y, x, band.size, size)
        here["band"] = index
        here["position"] = ((y + band.origin[0]) * width + x + band.origin[1]) * real[:, 0]
        here["shape"] = _mask(real) | band.is_root << 2 * size
        if not band.is_leaf:
            here["shape"] |= _mask(present) << size
            node = np.arange(size, dtype=np.int32)
            y, x = (y[:, None] + node // 2)[present], (x[:, None] + node % 2)[present]
            parents[band.orientation] = (here, y, x, present.sum(axis=1, dtype=np.uint8))
    offsets = (0, 1, width, width + 1)[:size]
    return Forest(groups, roots, offsets, geometry.shifts, geometry.magnitude_bits)


def _within(
    band: Band, y: np.ndarray, x: np.ndarray, limit: tuple[int, int], size: int
) -> np.ndarray:
    """For the groups whose node 0 is at (y, x), which nodes lie inside ``limit``."""
    inside = np.zeros((len(y), size), bool)
    for down, across in np.ndindex(band.group):
        inside[:, 2 * down + across] = (y < limit[0] - down) & (x < limit[1] - across)
    return inside


def _mask(flags: np.ndarray) -> np.ndarray:
    return np.packbits(flags, axis=1, bitorder="little")[:, 0].astype(np.uint16)


# These steps, and the passes built from them, do not branch on the picture: a wrong guess by the
# processor costs more than a whole group. They do the work for every node, and mask it.


@inlined
def place(group: Any, node: int, offsets: tuple[int, ...]) -> int:
    """Where a node's coefficient lies. A virtual node gets some place that is safe to read."""
    return group.position + (offsets[node] if node and group.shape >> node & 1 else 0)


@inlined
def child(group: Any, node: int, size: int) -> int:
    """The group that a node parents. If there is none, at most one past the last group."""
    number = int64(group.first_child)
    for earlier in range(node):
        number += group.shape >> (size + earlier) & 1 if earlier else 1
    return number


@inlined
def coded_shape(group: Any, bit: int, magnitude_bits: int, size: int) -> int:
    """The group's shape, less its coefficients in a plane that holds no bit of them."""
    shape = int64(group.shape)
    return shape if at(bit) < at(magnitude_bits) else shape >> size << size


@inlined
def push(items: np.ndarray, length: int, item: int, wanted: int) -> int:
    """Appends to a list if the low bit of ``wanted`` is set; gives the list's new length."""
    items[at(length)] = item
    return length + (wanted & 1)
