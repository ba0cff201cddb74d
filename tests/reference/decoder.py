"""A decoder written from docs/reference/scan.md, on the standard library alone."""

import struct
import zlib
from types import SimpleNamespace

from . import layout

_FIELDS = "magic version flags depth strip across down colour wavelet order allocation channels"
_FIELDS += " width height budget crc"


def decode(data, check_crc=True):
    """The samples, as ``image[y][x][channel]``."""
    values = struct.unpack_from("<4s10BH4I", data)
    head = SimpleNamespace(**dict(zip(_FIELDS.split(), values, strict=True)))
    assert (head.magic, head.version, head.crc) == (b"\x89LSP", 1, zlib.crc32(data[:28]))
    assert head.flags < 32 and head.colour < 2
    assert head.wavelet == head.order == head.allocation == 0
    offset, step, start = -(1 << head.depth - 1) if head.flags & 2 else 0, 1, 32
    if head.flags & 4:
        offset, step, crc = struct.unpack_from("<ddI", data, 32)
        assert crc == zlib.crc32(data[32:48])
        start = 52
    image, position, full = [], start, head.strip or head.height
    for top in range(0, head.height, full):
        rows = min(full, head.height - top)
        size = max(1, head.budget * rows // full) if head.budget else len(data)
        reader = _Reader(data[position : position + size])
        channels = _Segment(head, rows, reader).coefficients()
        position += size if head.budget else (reader.position + 7) // 8
        for channel in channels:
            _unlift(channel, head.across, head.down)
        for lines in zip(*channels, strict=True):
            pixels = (_codes(head, list(pixel)) for pixel in zip(*lines, strict=True))
            image.append([[offset + step * code for code in pixel] for pixel in pixels])
    if check_crc:
        fill = bytes(-position % 4)
        assert data[position:] == fill + struct.pack("<I", zlib.crc32(data[start:position] + fill))
    return image


class _Reader:
    def __init__(self, data):
        self.data, self.position = data, 0

    def bit(self):
        self.position += 1
        byte, place = divmod(self.position - 1, 8)
        if byte >= len(self.data):
            raise EOFError
        return self.data[byte] >> (7 - place) & 1

    def field(self, items, holds_one=False):
        """The items whose flag is 1."""
        ones = []
        for index, item in enumerate(items):
            if (holds_one and not ones and index == len(items) - 1) or self.bit():
                ones.append(item)
        return ones


class _Segment:
    def __init__(self, head, rows, reader):
        self.head, self.rows, self.reader = head, rows, reader
        self.bits = layout.magnitude_bits(head.depth, head.colour, head.across, head.down)
        self.trees = [
            layout.groups(rows, head.width, head.across, head.down) for _ in range(head.channels)
        ]
        self.shift = {
            node: node.shift(head.colour == 1 and channel == 0)
            for channel, (_, groups) in enumerate(self.trees)
            for group in groups
            for node in group
        }
        self.opened = set()  # The nodes whose child is open.
        self.known = {}  # For each significant node: sign, known bits, the lowest of them.

    def coefficients(self):
        try:
            count = int("".join(str(self.reader.bit()) for _ in range(6)), 2)
            count, lowest = (
                min(count, self.bits + max(self.shift.values())),
                3 * (self.head.flags & 1),
            )
            for plane in reversed(range(lowest, count)):
                earlier = set(self.known)
                visited = [self._sort(roots, plane) for roots, _ in self.trees]
                for node in (node for queue in visited for group in queue for node in group):
                    if node in earlier and self._takes_part(node, plane):
                        sign, magnitude, _ = self.known[node]
                        bit = plane - self.shift[node]
                        self.known[node] = (sign, magnitude | self.reader.bit() << bit, bit)
        except EOFError:
            pass
        return [self._channel(groups) for _, groups in self.trees]

    def _takes_part(self, node, plane):
        return node.place is not None and 0 <= plane - self.shift[node] < self.bits

    def _sort(self, roots, plane):
        queue = list(roots)
        for index, group in enumerate(queue):  # It grows as the walk goes on.
            self._read_code(group, index < len(roots), plane)
            queue += [node.child for node in group if node in self.opened]
        return queue

    def _read_code(self, group, is_root, plane):
        field = self.reader.field
        parents = [node for node in group if node.child]
        was_open = any(node in self.opened for node in group)
        blank = not was_open and not any(node in self.known for node in group)
        if is_root and blank and not self.reader.bit():
            return
        asked = [node for node in group if self._takes_part(node, plane) and node not in self.known]
        found = field(asked, blank and not parents)
        l_flag = bool(parents and not was_open and field(["L"], blank and not found))
        closed = [node for node in parents if node not in self.opened]
        opened = field(closed, l_flag) if l_flag or was_open else []
        negative = field(found)
        self.opened.update(opened)
        for node in found:
            bit = plane - self.shift[node]
            self.known[node] = (-1 if node in negative else 1, 1 << bit, bit)

    def _channel(self, groups):
        channel = [[0] * self.head.width for _ in range(self.rows)]
        for node in (node for group in groups for node in group if node in self.known):
            channel[node.place[0]][node.place[1]] = reconstruct(*self.known[node])
        return channel


def reconstruct(sign, magnitude, bit):
    only_top = magnitude == 1 << bit
    return sign * (magnitude + ((3 * 2**bit - 1) >> 3 if only_top else (2**bit - 1) >> 1))


def _merge(halves):
    n = len(halves)
    if n == 1:
        return halves
    x = [halves[i // 2 + i % 2 * ((n + 1) // 2)] for i in range(n)]

    def neighbours(i):
        return x[i - 1 if i > 0 else i + 1] + x[i + 1 if i + 1 < n else i - 1]

    for i in range(0, n, 2):
        x[i] -= (neighbours(i) + 2) >> 2
    for i in range(1, n, 2):
        x[i] += neighbours(i) >> 1
    return x


def _unlift(channel, across, down):
    sizes = layout.low_sizes(len(channel), len(channel[0]), across, down)
    for k in range(max(across, down), 0, -1):
        rows, width = sizes[k - 1]
        if k <= down:
            for x in range(width):
                for y, value in enumerate(_merge([row[x] for row in channel[:rows]])):
                    channel[y][x] = value
        if k <= across:
            for row in channel[:rows]:
                row[:width] = _merge(row[:width])


def _codes(head, pixel):
    if head.colour == 1:
        y, u, v = pixel[:3]
        green = y - ((u + v) >> 2)
        pixel[:3] = v + green, green, u + green
    fraction, middle = 4 * (head.flags & 1), 1 << (head.depth - 1)
    rounded = ((value + 2**fraction // 2) >> fraction for value in pixel)
    return [min(max(value + middle, 0), 2 * middle - 1) for value in rounded]
