"""The scan coder as docs/reference/scan.md words it, a bit at a time. This is the specification.

``coder`` is its compiled twin, which the codec runs, and the tests hold the two equal. To step
through a segment, call ``encode`` or ``decode`` here with ``params.geometry(rows)``.

    segment = plane count, then for each plane from the top:
                  a sorting pass for every channel, then a refinement pass for every channel
    sorting = for each root and each open group:   [root]  S  L  D  signs
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..embedded.geometry import Geometry
from .trees import Group, Node, build_trees

PLANE_COUNT_BITS = 6

_Item = TypeVar("_Item")


def encode(geometry: Geometry, coefficients: np.ndarray) -> bytes:
    """One segment, from its (channels, rows, width) coefficients."""
    encoder = _Encoder(geometry, coefficients)
    encoder.write_segment()
    code, budget = np.packbits(np.array(encoder.bits, np.uint8)).tobytes(), geometry.budget
    return code if budget is None else code[:budget].ljust(budget, b"\0")


def decode(geometry: Geometry, data: bytes) -> tuple[np.ndarray, int]:
    """The coefficients of the segment that ``data`` starts with, and the bytes that it takes.

    Any bytes decode. A segment that is cut short takes more than ``len(data)``.
    """
    decoder = _Decoder(geometry, data[: geometry.budget])
    with suppress(EOFError):
        decoder.read_segment()
    coefficients = np.zeros(geometry.shape, np.int32)
    for node, known in decoder.known.items():
        coefficients[node.place] = known.reconstruct()
    return coefficients, geometry.budget or (decoder.position + 7) // 8


class _State:
    """What both ends know of a segment so far, and so which flags come next."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.channels = [build_trees(geometry, channel) for channel in range(geometry.shape[0])]
        self.significant: set[Node] = set()
        self.open: set[Group] = set()

    def planes(self, count: int) -> range:
        return range(count - 1, self.geometry.params.lowest_plane - 1, -1)

    def visits(self) -> Iterator[Group]:
        """A parent comes before its child, so a sorting pass meets the groups that it opens."""
        for groups in self.channels:
            for group in groups:
                if group.is_root or group in self.open:
                    yield group

    def taking_part(self, group: Group, plane: int) -> list[Node]:
        """The group's coefficients, unless the plane holds no bit of their magnitudes."""
        has_bit = 0 <= plane - group.shift < self.geometry.magnitude_bits
        return group.coefficients if has_bit else []

    def has_open_child(self, group: Group) -> bool:
        return any(child in self.open for child in group.children)

    def is_blank(self, group: Group) -> bool:
        return self.significant.isdisjoint(group.coefficients) and not self.has_open_child(group)

    def to_refine(self, plane: int) -> list[Node]:
        """Asked before the plane's sorting passes, whose new coefficients are not refined."""
        nodes = (node for group in self.visits() for node in self.taking_part(group, plane))
        return [node for node in nodes if node in self.significant]


class _Encoder(_State):
    def __init__(self, geometry: Geometry, coefficients: np.ndarray) -> None:
        super().__init__(geometry)
        self.coefficients = coefficients
        self.bits: list[int] = []

    def shifted(self, node: Node) -> int:
        """A magnitude, with each bit in the place of its plane."""
        return abs(int(self.coefficients[node.place])) << node.shift

    def tree_maximum(self, group: Group) -> int:
        own = [self.shifted(node) for node in group.coefficients]
        return max(own + [self.tree_maximum(child) for child in group.children], default=0)

    def write_segment(self) -> None:
        roots = [group for groups in self.channels for group in groups if group.is_root]
        count = max(map(self.tree_maximum, roots)).bit_length()
        self.bits += [count >> place & 1 for place in reversed(range(PLANE_COUNT_BITS))]
        for plane in self.planes(count):
            refined = self.to_refine(plane)
            for group in self.visits():
                self.write_code(group, plane)
            self.bits += [self.shifted(node) >> plane & 1 for node in refined]

    def write_code(self, group: Group, plane: int) -> None:
        threshold = 1 << plane
        is_blank, was_open = self.is_blank(group), self.has_open_child(group)
        if group.is_root and is_blank:
            is_open = self.tree_maximum(group) >= threshold
            self.bits.append(is_open)
            if not is_open:
                return
        asked = [node for node in self.taking_part(group, plane) if node not in self.significant]
        found = [node for node in asked if self.shifted(node) >= threshold]
        closed = [child for child in group.children if child not in self.open]
        opened = [child for child in closed if self.tree_maximum(child) >= threshold]

        self.write_field([node in found for node in asked], is_blank and not group.children)  # S
        if group.children and not was_open:
            self.write_field([bool(opened)], is_blank and not found)  # L
        if opened or was_open:
            self.write_field([child in opened for child in closed], not was_open)  # D
        self.bits += [int(self.coefficients[node.place] < 0) for node in found]  # Signs

        self.significant.update(found)
        self.open.update(opened)

    def write_field(self, flags: list[bool], holds_a_one: bool) -> None:
        is_last_implied = holds_a_one and not any(flags[:-1])
        self.bits += flags[:-1] if is_last_implied else flags


@dataclass
class _Known:
    """What a decoder has learnt of a significant coefficient."""

    is_negative: bool
    magnitude: int
    """The known bits, in their places."""
    lowest_bit: int

    def reconstruct(self) -> int:
        interval = 1 << self.lowest_bit
        is_top_bit_only = self.magnitude == interval
        rest = (3 * interval - 1) >> 3 if is_top_bit_only else (interval - 1) >> 1
        return -(self.magnitude + rest) if self.is_negative else self.magnitude + rest


class _Decoder(_State):
    def __init__(self, geometry: Geometry, data: bytes) -> None:
        super().__init__(geometry)
        self.data, self.position = data, 0
        self.known: dict[Node, _Known] = {}

    def read_segment(self) -> None:
        count = sum(self.read_bit() << place for place in reversed(range(PLANE_COUNT_BITS)))
        for plane in self.planes(min(count, self.geometry.plane_count)):
            refined = self.to_refine(plane)
            for group in self.visits():
                self.read_code(group, plane)
            for node in refined:
                known, bit = self.known[node], plane - node.shift
                known.magnitude |= self.read_bit() << bit
                known.lowest_bit = bit

    def read_code(self, group: Group, plane: int) -> None:
        is_blank, was_open = self.is_blank(group), self.has_open_child(group)
        if group.is_root and is_blank and not self.read_bit():
            return
        asked = [node for node in self.taking_part(group, plane) if node not in self.significant]
        closed = [child for child in group.children if child not in self.open]

        found = self.read_field(asked, is_blank and not group.children)  # S
        any_opens = False
        if group.children and not was_open:
            any_opens = bool(self.read_field([group], is_blank and not found))  # L
        opened = self.read_field(closed, not was_open) if any_opens or was_open else []  # D
        negative = self.read_field(found, holds_a_one=False)  # Signs

        # Only now, since a code that is not whole counts for nothing.
        self.significant.update(found)
        self.open.update(opened)
        bit = plane - group.shift
        self.known |= {node: _Known(node in negative, 1 << bit, bit) for node in found}

    def read_field(self, items: Sequence[_Item], holds_a_one: bool) -> list[_Item]:
        """The items whose flag is 1."""
        ones: list[_Item] = []
        for item in items:
            is_implied = holds_a_one and not ones and item is items[-1]
            if is_implied or self.read_bit():
                ones.append(item)
        return ones

    def read_bit(self) -> int:
        byte, place = divmod(self.position, 8)
        self.position += 1
        if byte >= len(self.data):
            raise EOFError
        return self.data[byte] >> (7 - place) & 1
