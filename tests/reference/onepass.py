"""A one-pass decoder, from docs/reference/onepass.md. It shares no code with the model."""

import struct

import numpy as np

LOW = [0, 29, 73, 121, 171, 221, 271, 321]
HIGH = [0, -24, -6, 33, 80, 129, 179, 229]
ACROSS = [7, 1, 2, 1]
PHASES = {3: "rggb", 4: "grbg", 5: "gbrg", 6: "bggr"}


def length(n):
    return max(0, n).bit_length()


def bits_of(run):
    """A function that reads the next value of so many bits."""
    bits = (byte >> place & 1 for byte in run for place in range(8))
    return lambda count: sum(next(bits, 0) << place for place in range(count))


def merge(x):
    n = len(x)
    for parity in (0, 1) if n > 1 else ():
        for i in range(parity, n, 2):
            total, t = x[abs(i - 1)] + x[i + 1 if i + 1 < n else n - 2], i // 2 % 2
            x[i] += (total + t) >> 1 if parity else -((total + 2 - t) >> 2)


class Stream:
    def __init__(self, data):
        flags, self.depth, self.strip, _, self.down, colour = data[5:11]
        self.channels, self.width, self.height, self.budget = struct.unpack_from("<HIII", data, 14)
        self.payload, self.fraction = data[64 if flags & 32 else 32 :], 4 * (flags & 1)
        self.length_bytes = (2 if self.budget < 65536 else 4) * (data[4] == 3)
        self.sampling, self.phase = colour >> 4, PHASES.get(colour >> 4)
        self.has_rct, self.rows = bool(colour & 15 or self.phase), 1 << self.down
        if self.phase:
            self.channels, self.width, self.height = 4, self.width // 2, self.height // 2
        d = self.depth + 4 if self.budget else min(self.depth + 4, max(self.depth, 6))
        self.m = d + self.has_rct + 1 + (self.down > 0)
        self.bands = [
            band
            for row in (0, 2, 1, 3)
            if row < self.rows
            for band in [(row, "L", ACROSS[row])]
            + [(row, "H", k) for k in range(ACROSS[row], 0, -1)]
        ]
        self.least = min(
            self.raw_gain(band, c)
            for band in self.bands
            for c in range(self.channels)
            if self.has_coefficients(band, c, self.rows)
        )
        self.top = max(
            2 * (self.m - (self.has_rct and c == 0)) + self.gain(self.bands[0], c)
            for c in range(self.channels)
        )

    def left_out_levels(self, c):
        """Across and down."""
        return int(c > 0 and self.sampling in (1, 2)), int(c > 0 and self.sampling == 2)

    def parent(self, band):
        row, half, k = band
        if k == 7:
            return None
        if k < ACROSS[row]:
            return row, "H", k + 1
        return (2, half, 2) if row != 2 and self.rows == 4 else (0, "H", k + 1)

    def has_coefficients(self, band, c, rows):
        across, down = self.left_out_levels(c)
        return band[0] < rows and not (across and band[1:] == ("H", 1)) and not (down & band[0])

    def is_coded(self, band, c, rows):
        below = (self.is_coded(b, c, rows) for b in self.bands if self.parent(b) == band)
        return self.has_coefficients(band, c, rows) or any(below)

    def raw_gain(self, band, c):
        (row, half, k), (across, down) = band, self.left_out_levels(c)
        third = [112, -12, -12, -40] if self.phase else [100, -12, -37] * self.has_rct
        total = (LOW if half == "L" else HIGH)[k - across] + sum(third[c : c + 1])
        total += HIGH[(1, 2, 1)[row - 1] - down] if row else LOW[self.down - down]
        return (total + 25) // 50

    def gain(self, band, c):
        return max(0, self.raw_gain(band, c) - self.least) if self.budget else 0

    def runs(self, rows):
        """Takes the next segment, and gives its step, its switch point and its runs."""
        f = length(self.width - 1 | 63) + length(max(2, self.channels) * self.rows - 1) - 2
        size, start = max(1, self.budget * rows // self.rows), 1 + (f + 1) // 2
        if p := self.length_bytes:
            size = min(max(int.from_bytes(self.payload[:p], "little"), p), size)
        data = self.payload[p:size] if self.budget else self.payload
        step, *fields = data[:start].ljust(start, b"\0")
        switch, *sizes = (
            sum((byte >> 2 * n & 3) << 2 * j for j, byte in enumerate(fields)) for n in range(4)
        )
        ends = np.cumsum([start, *sizes, size if self.budget else 256 * switch + step])
        self.payload = self.payload[size if self.budget else ends[-1] :]
        runs = [bits_of(data[ends[n] : ends[n + 1]]) for n in range(4)]
        return (step, switch, runs) if self.budget else (0, 0, runs)

    def segment(self, planes):
        rows, counts, position = planes.shape[1], {}, 0
        step, switch, (drops, escapes, signs, magnitudes) = self.runs(rows)
        for band in self.bands:
            row, half, k = band
            groups = -(-self.width // (4 << k))
            coded = [c for c in range(self.channels) if self.is_coded(band, c, rows)]
            for _, c, x in sorted((x // 2, c, x) for x in range(groups) for c in coded):
                if k == 7:
                    counts[band, c, x] = escapes(length((self.top - step + 2) // 2))
                else:
                    p = counts[self.parent(band), c, x // 2]
                    drop = drops(min(p, 2))
                    counts[band, c, x] = p - drop if drop < 3 else escapes(length(p - 3))
            for x in range(groups):
                for c in (c for c in coded if self.has_coefficients(band, c, rows)):
                    values = planes[c, row, (half == "H") << k - 1 :: 1 << k][4 * x : 4 * x + 4]
                    b = step - (position < switch) - self.gain(band, c)
                    self.group(values, counts[band, c, x], b, signs, magnitudes)
                position += 1

    def group(self, values, count, b, signs, magnitudes):
        n = min(count, max(0, self.m - b // 2)) if b >= 0 else min(max(0, count - -b // 2), self.m)
        found, e = [magnitudes(len(values)) for _ in range(n)], max(0, b)
        for i in range(len(values)):
            if m := sum((plane >> i & 1) << place for place, plane in enumerate(found)):
                offset = 5 + e % 2 if m == 2**n - 1 else 3
                values[i] = (((24 if e % 2 else 16) * m + offset) << e // 2 >> 4) * (
                    1 - 2 * signs(1)
                )


def decode(data):
    """(height, width, channels) codes."""
    s = Stream(data)
    planes = np.zeros((s.channels, s.height, s.width), np.int64)
    for top in range(0, s.height, s.rows):
        s.segment(planes[:, top : top + s.rows])
    for c, plane in enumerate(planes):
        across, down = s.left_out_levels(c)
        for y, row in enumerate(plane):
            for k in range(ACROSS[y % s.rows], across, -1):
                merge(row[:: 1 << k - 1])
        for k in range(s.down, down, -1):
            merge(plane[:: 1 << k - 1])
        plane[:] = plane[np.arange(s.height) & ~down][:, np.arange(s.width) & ~across]
    if s.has_rct:
        y, u, v = planes[:3]
        u = u + (v + 2 >> 2)
        green = y - (u + v + 2 >> 2)
        planes[:3] = green + v, green, green + u
    if s.phase:
        red, green, blue, e = planes
        planes, at = np.zeros((1, 2 * s.height, 2 * s.width), np.int64), s.phase.index("r")
        for flip, cell in enumerate([red, green - (e >> 1) + e, green - (e >> 1), blue]):
            planes[0, (at ^ flip) // 2 :: 2, (at ^ flip) % 2 :: 2] = cell
    codes = np.rint(planes / 2**s.fraction) + 2 ** (s.depth - 1)
    return np.moveaxis(codes.clip(0, 2**s.depth - 1), 0, -1)
