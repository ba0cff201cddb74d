"""Puts a TIFF picture's stored samples together from its pieces."""

import math
import warnings

import imagecodecs
import numpy as np

from ...golden.errors import FormatError
from ..image import row_blocks
from . import embedded, fax, plain
from .layout import Layout, Piece
from .tags import Compression, Photometric, Tag

_FAXES = (Compression.FAX_RUNS, Compression.FAX_3, Compression.FAX_4)
_LOW_BIT_FIRST = 2


def stored_samples(layout: Layout) -> np.ndarray:
    """(H, W, C). JPEG's YCbCr is made RGB, and nothing else is interpreted."""
    pieces = list(layout.pieces())
    is_planar_ycbcr = layout.photometric == Photometric.YCBCR and layout.planes >= 3
    if is_planar_ycbcr and layout.page.numbers(Tag.YCbCrSubSampling) not in ([], [1, 1]):
        raise FormatError("its colours are subsampled YCbCr in separate planes: convert it to RGB")
    blank = _blank(layout) if not all(piece.start for piece in pieces) else 0
    samples = np.empty((layout.height, layout.width, layout.channels), layout.dtype)
    for piece in pieces:
        target = samples[piece.top :, piece.left :, piece.plane :]
        target = target[: piece.rows, : piece.columns, : layout.piece_channels]
        part = _decode(layout, piece)[: piece.rows, : piece.columns] if piece.start else blank
        if piece.start and np.shape(part) != target.shape:
            raise FormatError(plain.SHORT)
        target[...] = part
    if is_planar_ycbcr:
        for block in row_blocks(samples):
            embedded.to_rgb(block, layout.bits)
    for axis, tag in enumerate((Tag.RowInterleaveFactor, Tag.ColumnInterleaveFactor)):
        # A DNG may store every nth row or column together.
        if (fields := layout.page.hint(tag, 1)) > 1:
            order = np.argsort(np.arange(samples.shape[axis]) % fields, kind="stable")
            samples = samples.take(np.argsort(order), axis)
    return samples


def _decode(layout: Layout, piece: Piece) -> np.ndarray:
    page, compression = layout.page, layout.compression
    data = page.tiff.read(piece.start, piece.size)
    if compression in embedded.COMPRESSIONS:
        return embedded.decode(layout, piece, data)
    if page.hint(Tag.FillOrder) == _LOW_BIT_FIRST:
        data = bytes(imagecodecs.bitorder_decode(data))
    if compression == Compression.LERC:
        return embedded.lerc(layout, piece, data)
    if compression not in _FAXES:
        return plain.decode(layout, piece, data)
    if layout.bits * layout.piece_channels != 1:
        raise FormatError("it is damaged: it has fax compression, and more than a bit a pixel")
    is_mixed = compression == Compression.FAX_3 and bool(page.number(Tag.T4Options, 0) & 1)
    return fax.decode(data, compression, is_mixed, piece.rows, layout.piece_width)[..., None]


def no_data(layout: Layout) -> np.generic | None:
    """The value that GDAL declares to mean "nothing here", as a sample would hold it."""
    try:
        value = float(layout.page.text(Tag.GDALNoData).replace(",", "."))
    except ValueError:
        return None
    if layout.dtype.kind == "f":
        # The type's limit is often written with too few digits to be exactly that.
        limit = float(np.finfo(layout.dtype).max)
        if math.isclose(abs(value), limit, rel_tol=1e-5):
            value = math.copysign(limit, value)
        with np.errstate(over="ignore"):
            return layout.dtype.type(value)
    lowest = -(1 << (layout.bits - 1)) if layout.dtype.kind == "i" else 0
    is_held = value.is_integer() and lowest <= int(value) < lowest + (1 << layout.bits)
    return layout.dtype.type(int(value)) if is_held else None


def _blank(layout: Layout) -> np.generic | int:
    """What a sparse file means by the pieces that it leaves out."""
    if (value := no_data(layout)) is not None:
        return value
    if Tag.GeoKeyDirectory not in layout.page:
        if not layout.is_tiled:
            raise FormatError("it is cut short: some of its strips were never written")
        warnings.warn(
            "the TIFF is sparse: the tiles that it leaves out are read as 0", stacklevel=2
        )
    return 0
