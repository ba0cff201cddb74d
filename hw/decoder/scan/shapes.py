"""The scan decoder's memory map and stream payloads, from the model's geometry."""

from itertools import accumulate

from amaranth import Shape
from amaranth.lib import data

from ...config import HEIGHT_BITS, CoreConfig

BYTE_BITS = 8

REFINEMENT = data.StructLayout({"bits": BYTE_BITS, "count": range(BYTE_BITS + 1), "last": 1})
"""Refinement bits are set aside a byte a clock, of which the first ``count`` bits exist.

Every segment ends with an empty one marked ``last``.
"""


def within(bound: int) -> Shape:
    """Holds every value whose magnitude is below ``bound``."""
    return Shape.cast(range(-bound, bound))


class Shapes:
    def __init__(self, config: CoreConfig) -> None:
        geometry = config.geometry
        self.config = config
        self.channels = config.channels
        self.levels_v = config.params.levels_v
        self.magnitude_bits = geometry.magnitude_bits
        self.planes = geometry.plane_count
        self.shifts = geometry.shifts
        self.bands = geometry.bands
        self.nodes = geometry.group_nodes
        """The most nodes in a group."""
        self.group_rows = self.nodes // 2
        self.longest_code = 3 * self.nodes + 1
        """An S flag, a D flag and a sign for each node, and the L flag."""
        self.window = max(BYTE_BITS, self.longest_code)
        stored = [band.group_slots * (band.gain is not None) for band in self.bands]
        *self.addresses, self.words = accumulate(stored, initial=0)
        """Where each band starts in the coefficient buffer, which has a group at each address."""
        self.children = [child or own for own, child in enumerate(geometry.child_bands)]
        """The band that holds the children of each. A leaf has its own number here."""

    @property
    def frame(self) -> data.StructLayout:
        """What the header says."""
        return data.StructLayout(
            {
                "last_column": range(max(2, self.config.max_width)),
                "last_row": HEIGHT_BITS,
                "budget": self.config.budget_bits,
                "lossless": 1,
                "has_fraction": 1,
            }
        )

    @property
    def _group(self) -> dict[str, object]:
        """A group's number, and which of its two columns and rows end the band, if any do."""
        return {
            "band": range(len(self.bands)),
            "index": range(max(self.nodes, *(band.group_slots for band in self.bands))),
            "last_columns": 2,
            "last_rows": 2 * (self.group_rows - 1),
        }

    @property
    def family(self) -> data.StructLayout:
        """The ``open`` children of a group. The ``old`` ones were open a plane ago.

        ``band`` and ``index`` are those of child 0; the other fields are the parent's.
        """
        return data.StructLayout({**self._group, "open": self.nodes, "old": self.nodes})

    @property
    def state(self) -> data.StructLayout:
        """What a group keeps between planes: masks of its nodes and of its child groups."""
        return data.StructLayout({"significant": self.nodes, "open": self.nodes})

    @property
    def _place(self) -> dict[str, object]:
        return {"channel": range(self.channels), "bit": range(self.magnitude_bits)}

    @property
    def visit(self) -> data.StructLayout:
        """A group's turn in a sorting pass, or with ``ends_plane`` the refinement pass."""
        masks = dict.fromkeys(("asks_s", "asks_d", "refined"), self.nodes)
        flags = dict.fromkeys(("asks_root", "is_blank", "is_leaf", "ends_plane"), 1)
        return data.StructLayout(
            {**self._group, **self._place, "state": self.state} | masks | flags
        )

    @property
    def outcome(self) -> data.StructLayout:
        """A visit, the group's new state, and whether any of its children is open."""
        return data.StructLayout({"visit": self.visit, "state": self.state, "branches": 1})

    def _change(self, **masks: int) -> data.StructLayout:
        flags = {"ends_plane": 1, "ends_segment": 1}
        return data.StructLayout({"address": range(self.words), **self._place, **masks, **flags})

    @property
    def sorting_result(self) -> data.StructLayout:
        """What a sorting pass learns of a group.

        A node is ``marked`` if it is ``found`` and negative, or else if it is to be refined.
        """
        return self._change(found=self.nodes, marked=self.nodes)

    @property
    def update(self) -> data.StructLayout:
        """``values`` has the sign of each ``found`` node, and the bit of each ``refined`` one."""
        return self._change(found=self.nodes, refined=self.nodes, values=self.nodes)

    def sample(self, bound: int) -> data.ArrayLayout:
        return data.ArrayLayout(within(bound), self.channels)

    @property
    def coefficient(self) -> data.ArrayLayout:
        return self.sample(1 << self.magnitude_bits)
