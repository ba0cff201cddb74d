"""How a TIFF picture is stored: its samples' type, and its pieces, which are strips or tiles."""

import itertools
from bisect import bisect_right
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...golden.errors import FormatError
from ..image import check_size
from .directory import Directory
from .tags import OTHER_COMPRESSION_CODES, REFUSED_COMPRESSIONS, Compression, Photometric, Tag

RGB_565 = (5, 6, 5)
_KINDS = {1: "u", 2: "i", 3: "f", 4: "u"}
_WIDTHS = {"u": (*range(1, 33), 64), "i": (*range(2, 33), 64), "f": (16, 24, 32, 64)}
_SEPARATE_PLANES = 2
_BLOCK_BYTES = 1 << 22
# A lone strip may be padded to a RowsPerStrip past the picture's height, within reason.
_MAX_PADDING_ROWS = 1024


class Piece(NamedTuple):
    plane: int
    top: int
    left: int
    rows: int
    """Those inside the picture, and likewise the columns."""
    columns: int
    start: int
    size: int


class Layout:
    """Every tag that says where a sample is, checked."""

    def __init__(self, page: Directory) -> None:
        self.page = page
        self.width, self.height = page.number(Tag.ImageWidth), page.number(Tag.ImageLength)
        self.channels = page.number(Tag.SamplesPerPixel, 1)
        check_size(self.width, self.height, self.channels, page.tiff.size)
        self.compression = _compression(page)
        is_fax = Compression.FAX_RUNS <= self.compression <= Compression.FAX_4
        usual = Photometric.MIN_IS_WHITE if is_fax else Photometric.MIN_IS_BLACK
        self.photometric = page.number(Tag.Photometric, usual)
        self._read_sample_type()
        is_planar = (
            self.channels > 1 and page.number(Tag.PlanarConfiguration, 1) == _SEPARATE_PLANES
        )
        self.planes = self.channels if is_planar else 1
        self.piece_channels = self.channels // self.planes
        self.is_tiled = Tag.TileWidth in page
        if self.is_tiled:
            self.piece_width = page.number(Tag.TileWidth)
            self.piece_height = page.number(Tag.TileLength)
            check_size(self.piece_width, self.piece_height, self.piece_channels, page.tiff.size)
        else:
            self.piece_width, self.piece_height = self.width, self._strip_height()
        pixel_bits = sum(RGB_565) if self.is_565 else self.bits * self.piece_channels
        self.row_bytes = -(-self.piece_width * pixel_bits // 8)

    def _read_sample_type(self) -> None:
        widths = self.page.numbers(Tag.BitsPerSample, self.channels) or [1]
        formats = self.page.numbers(Tag.SampleFormat, self.channels) or [1]
        self.is_565 = tuple(widths) == RGB_565
        if self.is_565:
            widths = [8]
        if len(set(widths)) > 1 or len(set(formats)) > 1:
            raise FormatError("its channels differ in their bits per sample or in their type")
        self.bits, kind = widths[0], _KINDS.get(formats[0], "")
        if self.bits not in _WIDTHS.get(kind, ()):
            raise FormatError(
                f"its samples, of {self.bits} bits and format {formats[0]}, are not "
                "integers or floats that can be read"
            )
        self.dtype = np.dtype(f"{kind}{next(n for n in (1, 2, 4, 8) if 8 * n >= self.bits)}")

    def _strip_height(self) -> int:
        rows = self.page.hint(Tag.RowsPerStrip)
        if not rows and self.page.count(Tag.StripOffsets) > self.planes:
            raise FormatError("it is damaged: it has several strips, and no RowsPerStrip")
        return rows if 0 < rows <= self.height + _MAX_PADDING_ROWS else self.height

    def pieces(self) -> Iterator[Piece]:
        """A sparse file leaves pieces out: their start is 0."""
        tops = range(0, self.height, self.piece_height)
        lefts = range(0, self.width, self.piece_width)
        spans = self._spans(self.planes * len(tops) * len(lefts))
        places = itertools.product(range(self.planes), tops, lefts)
        for (plane, top, left), span in zip(places, spans, strict=True):
            rows = min(self.piece_height, self.height - top)
            piece = Piece(plane, top, left, rows, min(self.piece_width, self.width - left), *span)
            is_plain = self.compression == Compression.NONE and piece.start and not self.is_tiled
            yield from self._blocks(piece) if is_plain else [piece]

    def _blocks(self, strip: Piece) -> Iterator[Piece]:
        """One strip may be the whole picture, which should not be in memory twice."""
        step = max(1, _BLOCK_BYTES // self.row_bytes)
        for row in range(0, strip.rows, step):
            rows, skipped = min(step, strip.rows - row), row * self.row_bytes
            size = min(strip.size - skipped, rows * self.row_bytes)
            yield strip._replace(
                top=strip.top + row, rows=rows, start=strip.start + skipped, size=size
            )

    def _spans(self, count: int) -> list[tuple[int, int]]:
        page, tiff = self.page, self.page.tiff
        starts = page.numbers(Tag.TileOffsets if Tag.TileOffsets in page else Tag.StripOffsets)
        sizes = page.numbers(
            Tag.TileByteCounts if Tag.TileByteCounts in page else Tag.StripByteCounts
        )
        if len(starts) < count or 0 < len(sizes) < count:
            raise FormatError("it is cut short: some of its strips or tiles are missing")
        # No samples lie in a directory or past the end, whatever a byte count says.
        walls = sorted({tiff.size, *(directory.start for directory in tiff.directories)})
        # A piece whose count is wrong, or was never filled in, runs up to whatever follows it.
        neighbours = sorted({*walls, *starts, *page.value_starts})
        if not any(sizes) and all(starts[:count]):
            sizes = [tiff.size] * count
        spans = []
        for start, size in zip(starts[:count], sizes or [1] * count, strict=False):
            if bool(start) != bool(size):
                raise FormatError("it is damaged: a strip or tile has no place, or no bytes")
            if start >= tiff.size:
                raise FormatError("it is cut short: some of its strips or tiles are missing")
            if start + size > walls[bisect_right(walls, start)]:
                size = neighbours[bisect_right(neighbours, start)] - start
            spans.append((start, size))
        return spans


def _compression(page: Directory) -> Compression:
    code = page.number(Tag.Compression, Compression.NONE)
    try:
        return Compression(OTHER_COMPRESSION_CODES.get(code, code))
    except ValueError:
        name = REFUSED_COMPRESSIONS.get(code, f"of an unknown kind, {code}")
        raise FormatError(f"its compression is {name}, which is not read") from None
