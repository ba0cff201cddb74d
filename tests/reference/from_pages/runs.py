"""The runs of bits that a segment is made of."""


class Run:
    """Gives values lowest bit first, and zeros once its bytes are used up."""

    def __init__(self, data):
        self.data = data
        self.at = 0

    def take(self, bits):
        start, self.at = self.at, self.at + bits
        word = int.from_bytes(self.data[start // 8 : (self.at + 7) // 8], "little")
        return (word >> start % 8) & ((1 << bits) - 1)


def cut(data, sizes):
    """Parts of these sizes, and then all that is left. A part stops where the data does."""
    parts, start = [], 0
    for size in sizes:
        parts.append(data[start : start + size])
        start += size
    return [*parts, data[start:]]
