"""The sections "Bands" and "Trees" of docs/reference/scan.md."""

from dataclasses import dataclass, field


@dataclass(eq=False)
class Node:
    place: tuple | None
    """Row and column in the transformed channel; None for a virtual node."""
    gain: int
    child: list = field(default_factory=list)
    """The nodes of the group that this one parents."""

    def shift(self, is_luma):
        return (self.gain + 106 * is_luma + 50) // 100


def gain_term(n, high):
    table = [None, -24, -6, 33, 80, 129] if high else [0, 29, 73, 121, 171, 221]
    return table[n] if n <= 5 else table[5] + 50 * (n - 5)


def magnitude_bits(depth, rct, across, down):
    both = min(across, down)
    return depth + 4 + rct + (1 if both == 0 else 2 if both <= 4 else 3)


def low_sizes(rows, width, across, down):
    """The size of the low band after 0, 1, 2... levels."""
    sizes = [(rows, width)]
    for k in range(1, max(across, down) + 1):
        rows = (rows + 1) // 2 if k <= down else rows
        width = (width + 1) // 2 if k <= across else width
        sizes.append((rows, width))
    return sizes


def _bands(k, across, down):
    """Whether each band of level k is high down and high across; None for an empty one."""
    if k <= min(across, down):
        return {"HL": (0, 1), "LH": (1, 0), "HH": (1, 1)}
    empty = {"HL": None, "LH": None, "HH": None} if across and down else {}
    return {"H": (k <= down, k <= across), **empty} if k else {}


def groups(rows, width, across, down):
    """The roots, and all the groups in coding order. A group is a list of nodes."""
    top, sizes = max(across, down), low_sizes(rows, width, across, down)

    def node(k, high, y, x):
        if high is None:
            return Node(None, 0)
        gain = gain_term(min(k, down), high[0]) + gain_term(min(k, across), high[1])
        place = (y + sizes[k][0] * high[0], x + sizes[k][1] * high[1])
        inside = place[0] < sizes[k - 1][0] and place[1] < sizes[k - 1][1]
        return Node(place if inside or not any(high) else None, gain)

    order = [(top, "L", (0, 0))]
    order += [(k, *band) for k in range(top, 0, -1) for band in _bands(k, across, down).items()]
    roots, everything, parents = [], [], {}
    for k, name, high in order:
        above = min(k + 1, top)
        tall, wide = (1 + (above <= down), 1 + (above <= across)) if top else (1, 2)
        if k == top:
            grid = (range(-(-sizes[k][0] // tall)), range(-(-sizes[k][1] // wide)))
            parents[name] = [(y, x, None) for y in grid[0] for x in grid[1]]
        here = []
        for row, column, parent in parents[name]:
            members = [
                (y, x, node(k, high, y, x))
                for y in range(row * tall, min((row + 1) * tall, sizes[k][0]))
                for x in range(column * wide, min((column + 1) * wide, sizes[k][1]))
            ]
            group = [member for _, _, member in members]
            if parent:
                parent.child = group
            else:
                roots.append(group)
            everything.append(group)
            here += members
        parents[name] = here
    return roots, everything
