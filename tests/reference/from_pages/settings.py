"""What a header says of a frame, and the sizes of its segments (format.md)."""

from dataclasses import dataclass

SAMPLINGS = (None, "422", "420", "RGGB", "GRBG", "GBRG", "BGGR")


class Refused(ValueError):
    """Bytes that the pages do not allow, or of an order that this decoder does not read."""


def require(condition, what):
    if not condition:
        raise Refused(f"expected {what}")


def round_up(size, multiple):
    return -(-size // multiple) * multiple


@dataclass(frozen=True)
class Settings:
    width: int
    height: int
    budget: int
    depth: int = 8
    channels: int = 1
    strip_height: int = 1
    sampling: str | None = None
    rct: bool = False
    varying: bool = False
    screen: bool = False
    keeps_axis: bool = False

    def __post_init__(self):
        require(min(self.width, self.height, self.channels) > 0, "a frame that is not empty")
        require(1 <= self.depth <= 16, "a depth of 1 to 16")
        require(self.strip_height in (1, 2, 4), "segments of 1, 2 or 4 rows")
        require(not self.rct or self.channels in (3, 4), "3 or 4 channels for the RCT")
        require(not (self.rct and self.sampling), "no RCT with a sampling")
        require(not self.varying or self.budget >= 16, "a budget of 16 or more if segments vary")
        if self.mosaic:
            require(self.channels == 1, "one channel in a mosaic")
            require(self.width % 2 == self.height % 2 == 0, "a mosaic of whole cells")
        elif self.sampling:
            require(self.channels == 3, "three channels of YCbCr")
        if self.mosaic or self.sampling == "420":
            require(self.strip_height > 1, "strips for a mosaic or 4:2:0")
        if self.screen:
            require(self.varying and self.strip_height == 1, "screen lines that vary")
            require(self.channels == 3 and not self.sampling, "three whole screen channels")
            require(8 <= self.depth <= 12, "a screen depth of 8 to 12")

    @property
    def lossless(self):
        return self.budget == 0

    @property
    def mosaic(self):
        return self.sampling in SAMPLINGS[3:]

    @property
    def tops(self):
        """The top row of each segment."""
        return range(0, self.height, self.strip_height)

    def rows_at(self, top):
        return min(self.strip_height, self.height - top)

    def cap(self, top):
        """The bytes that a segment has at a fixed rate, or may have if segments vary."""
        if self.screen:
            return max(self.budget, 3 * self.width * self.depth // 16)
        return self._share(self.rows_at(top))

    @property
    def length_bytes(self):
        """P, the bytes of the length that a segment begins with: none unless segments vary."""
        if not self.varying:
            return 0
        full_cap = self.cap(0) if self.screen else self._share(self.strip_height)
        return 2 if full_cap < 65536 else 4

    def stated_length(self, segment):
        return int.from_bytes(segment[: self.length_bytes], "little")

    def allows_length(self, top, length):
        if self.varying:
            return self.length_bytes <= length <= self.cap(top)
        return length == self.cap(top)

    def _share(self, rows):
        return max(1, self.budget * rows // self.strip_height)


def from_format_code(code, width, height, budget):
    """The settings in the header of a packet or a datagram (packets.md)."""
    sampling = code >> 10 & 7
    require(code >> 9 & 1, "the one-pass bit")
    require(sampling < len(SAMPLINGS), "a known sampling")
    require(budget > 0, "a budget")
    return Settings(
        width,
        height,
        budget,
        depth=(code & 15) + 1,
        strip_height=1 << (code >> 4 & 7),
        channels=3 if code >> 7 & 1 else 1,
        rct=bool(code >> 8 & 1),
        sampling=SAMPLINGS[sampling],
        keeps_axis=bool(code >> 13 & 1),
        varying=bool(code >> 14 & 1),
        screen=bool(code >> 15 & 1),
    )
