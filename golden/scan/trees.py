"""The section "Trees" of docs/reference/scan.md, as objects for the plain coder to walk."""

from dataclasses import dataclass, field
from itertools import product

from ..embedded.geometry import Geometry


@dataclass(frozen=True)
class Node:
    """A node that has a coefficient."""

    place: tuple[int, int, int]
    """Its channel, row and column in the transformed segment."""
    shift: int
    """Bit b of its magnitude lies in plane b + shift."""


@dataclass(eq=False)
class Group:
    is_root: bool
    shift: int
    coefficients: list[Node] = field(default_factory=list)
    """In node order. A virtual node has no entry here..."""
    children: list["Group"] = field(default_factory=list)
    """...but is a parent like any other."""


def build_trees(geometry: Geometry, channel: int) -> list[Group]:
    """Every group of a channel, in coding order."""
    shifts, groups = geometry.shifts[channel].tolist(), []
    # For each band, its groups in coding order, each with its row and column in the band's grid.
    placed: list[list[tuple[Group, int, int]]] = [[] for _ in geometry.bands]
    for number, band in enumerate(geometry.bands):
        shift, below = shifts[number], geometry.child_bands[number]
        if band.is_root:
            raster = product(range(band.grid[0]), range(band.grid[1]))
            placed[number] = [(Group(True, shift), row, column) for row, column in raster]
        high, wide = band.group
        for group, row, column in placed[number]:
            groups.append(group)
            rows = range(row * high, min((row + 1) * high, band.nodes[0]))
            columns = range(column * wide, min((column + 1) * wide, band.nodes[1]))
            for y, x in product(rows, columns):
                if y < band.size[0] and x < band.size[1]:
                    place = (channel, band.origin[0] + y, band.origin[1] + x)
                    group.coefficients.append(Node(place, shift))
                if below is not None:
                    child = Group(False, shifts[below])
                    group.children.append(child)
                    placed[below].append((child, y, x))
    return groups
