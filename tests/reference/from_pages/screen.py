"""The exact pixels of the screen mode (screen.md)."""

from collections import deque

from .runs import Run, cut

RESUMES, HAS_EXACT_BLOCKS = 1, 2
LOSSY_BLOCK, MIXED = 0, 3
LITERAL, LEFT, ABOVE, FROM_TABLE = range(4)
STORE_DELAY = 20  # quads
BLACK = (0, 0, 0)


def table_index(colour):
    a, b, c = colour
    h = a ^ (b << 2) ^ (c << 5)
    return (h ^ (h >> 7) ^ (h >> 14)) % 128


class Lines:
    """Reads a frame's lines from the top down, and remembers what a slice does."""

    def __init__(self, settings):
        self.settings = settings
        self._start_slice()

    def read(self, code):
        """A line's exact colours by column, and its wavelet part."""
        header = Run(code)
        flags = header.take(8)
        if not flags & RESUMES:
            self._start_slice()
        if not flags & HAS_EXACT_BLOCKS:
            return {}, code[1:]

        p = self.settings.length_bytes
        run_sizes = [header.take(8 * p) for _ in range(3)]
        block_count = -(-self.settings.width // 16)
        _, *runs, wavelet_part = cut(code, [1 + 3 * p, -(-block_count // 4), *run_sizes])
        blocks, quads, pixels, values = map(Run, runs)
        return self._colours(_exact_quads(block_count, blocks, quads, pixels), values), wavelet_part

    def _start_slice(self):
        self.above = [BLACK] * self.settings.width
        self.table = [BLACK] * 128

    def _colours(self, exact_quads, values):
        colours, left = {}, BLACK
        stores = deque()  # Each is the quad before which it takes effect, and its colour.
        for quad, codes in exact_quads:
            while stores and stores[0][0] <= quad:
                self._store(stores.popleft()[1])
            literals = []
            for column, code in zip(range(4 * quad, self.settings.width), codes, strict=False):
                if code == LITERAL:
                    colour = tuple(values.take(self.settings.depth) for _ in range(3))
                    literals.append(colour)
                elif code == LEFT:
                    colour = left
                elif code == ABOVE:
                    colour = self.above[column]
                else:
                    colour = self.table[values.take(7)]
                colours[column] = self.above[column] = left = colour
            if literals:
                stores.append((quad + STORE_DELAY, literals[0]))
        for _, colour in stores:
            self._store(colour)
        return colours

    def _store(self, colour):
        self.table[table_index(colour)] = colour


def _exact_quads(block_count, blocks, quads, pixels):
    """The number of each quad in an exact block, and its four pixels' codes."""
    for block in range(block_count):
        block_code = blocks.take(2)
        if block_code != LOSSY_BLOCK:
            for quad, quad_code in enumerate(_four_codes(block_code, quads), 4 * block):
                yield quad, _four_codes(quad_code, pixels)


def _four_codes(code, run):
    return [run.take(2) if code == MIXED else code for _ in range(4)]
