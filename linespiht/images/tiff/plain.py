"""Pieces that are rows of samples, as they are or through a general-purpose compressor."""

import struct
import zlib
from collections.abc import Mapping, Sequence

import imagecodecs
import numpy as np

from ...golden.errors import FormatError
from ..image import failing_as
from .layout import RGB_565, Layout, Piece
from .tags import Compression, Tag

SHORT = "it is cut short or damaged: a strip or tile holds too few samples"
# Each predictor, and how many pixels back it looks.
_DIFFERENCES = {2: 1, 34892: 2, 34893: 4}
_FLOAT_DIFFERENCES = {3: 1, 34894: 2, 34895: 4}
_LONG = 4


def decode(layout: Layout, piece: Piece, data: bytes) -> np.ndarray:
    size = piece.rows * layout.row_bytes
    with failing_as(SHORT):
        data = _expand(layout, data, size)
    if len(data) < size:
        raise FormatError(SHORT)
    return from_rows(layout, np.frombuffer(data, np.uint8, size).reshape(piece.rows, -1))


def _expand(layout: Layout, data: bytes, size: int) -> bytes:
    """Never much more than ``size`` bytes, so padding costs nothing."""
    if layout.compression == Compression.NONE:
        return data
    if layout.compression == Compression.DEFLATE:
        # Asking for a byte more than the piece has reaches the checksum.
        whole = layout.piece_height * layout.row_bytes if layout.is_tiled else size
        return zlib.decompressobj().decompress(data, whole + 1)
    tags = {
        Tag.ImageWidth: [size],
        Tag.ImageLength: [1],
        Tag.Compression: [int(layout.compression)],
    }
    return by_libtiff(tags | {Tag.BitsPerSample: [8]}, data).tobytes()


def by_libtiff(tags: Mapping[Tag, Sequence[int]], data: bytes) -> np.ndarray:
    """Decodes one piece, as the only strip of a file that has no other tags to stumble on."""
    tags = {Tag.Photometric: [1], **tags, Tag.StripOffsets: [8], Tag.StripByteCounts: [len(data)]}
    body, entries = bytearray(data + bytes(len(data) % 2)), []
    for tag, values in sorted(tags.items()):
        value = values[0] if len(values) == 1 else 8 + len(body)
        entries.append(struct.pack("<HHII", tag, _LONG, len(values), value))
        body += struct.pack(f"<{len(values)}I", *values)
    head = b"II*\0" + struct.pack("<I", 8 + len(body))
    count = struct.pack("<H", len(entries))
    return imagecodecs.tiff_decode(b"".join([head, body, count, *entries, bytes(4)]))


def from_rows(layout: Layout, rows: np.ndarray) -> np.ndarray:
    """Rows of bytes to (rows, columns, channels) samples, with the predictor undone."""
    predictor, order = _predictor(layout), layout.page.tiff.byte_order
    if predictor in _FLOAT_DIFFERENCES:
        # A row holds every sample's top byte first, then every second byte, and so on.
        planes = _accumulate(rows, _FLOAT_DIFFERENCES[predictor] * layout.piece_channels)
        planes = planes.reshape(len(rows), layout.bits // 8, -1)
        rows, order = planes.swapaxes(1, 2).reshape(len(rows), -1), ">"
    codes = _unpack(layout, np.ascontiguousarray(rows), order)
    if predictor in _DIFFERENCES:
        codes = _accumulate(codes, _DIFFERENCES[predictor] * layout.piece_channels)
    spare = 8 * codes.itemsize - layout.bits
    if spare and layout.dtype.kind == "f":
        triples = codes.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :3]
        samples = imagecodecs.float24_decode(triples.tobytes(), byteorder="<")
    elif spare:
        # This drops a predictor's carries, and extends the sign.
        samples = (codes << spare).view(layout.dtype) >> spare
    else:
        samples = codes.view(layout.dtype)
    return samples.reshape(len(rows), -1, layout.piece_channels)


def _predictor(layout: Layout) -> int:
    if layout.compression == Compression.NONE:
        return 1
    # libtiff ignores the tag under these two, and tifffile does not.
    is_disputed = layout.compression in (Compression.PACKBITS, Compression.LERC)
    if is_disputed and not layout.page.text(Tag.Software).startswith("tifffile"):
        return 1
    predictor = layout.page.number(Tag.Predictor, 1) or 1
    # LERC takes the shuffled bytes for floats, and loses those that look like NaN.
    has_float_bytes = layout.dtype.kind == "f" and layout.compression != Compression.LERC
    fits = has_float_bytes and predictor in _FLOAT_DIFFERENCES
    if predictor != 1 and (layout.is_565 or not (fits or predictor in _DIFFERENCES)):
        raise FormatError(f"its predictor, {predictor}, has no meaning for its samples")
    return predictor


def _accumulate(rows: np.ndarray, distance: int) -> np.ndarray:
    length = rows.shape[1]
    groups = np.pad(rows, ((0, 0), (0, -length % distance))).reshape(len(rows), -1, distance)
    return groups.cumsum(axis=1, dtype=rows.dtype).reshape(len(rows), -1)[:, :length]


def _unpack(layout: Layout, rows: np.ndarray, order: str) -> np.ndarray:
    """Each sample's bits, as an unsigned number."""
    unsigned = np.dtype(f"u{layout.dtype.itemsize}")
    if layout.is_565:
        words, tops = rows.view(f"{order}u2")[..., None], (1 << np.array(RGB_565)) - 1
        fields = words >> np.array([11, 5, 0]) & tops
        return np.rint(fields * (255 / tops)).astype(unsigned).reshape(len(rows), -1)
    if layout.bits == 8 * unsigned.itemsize:
        return rows.view(f"{order}u{unsigned.itemsize}").astype(unsigned, copy=False)
    if layout.bits == 24:
        triples = rows.reshape(len(rows), -1, 3)[..., :: 1 if order == "<" else -1]
        return triples @ np.array([1, 1 << 8, 1 << 16], unsigned)
    length = layout.piece_width * layout.piece_channels
    codes = imagecodecs.packints_decode(rows.tobytes(), unsigned, layout.bits, runlen=length)
    return codes.reshape(len(rows), length)
