"""Pieces that are pictures in a format of their own. Each states a size, which must agree."""

import struct
from collections.abc import Callable
from contextlib import suppress

import imagecodecs
import numpy as np

from ...golden.errors import FormatError
from ..image import failing_as
from ..jpeg_stream import END, FILLER, JpegStream
from . import plain
from .layout import Layout, Piece
from .tags import SENSOR_DATA, Compression, Photometric, Tag

JPEGS = (Compression.JPEG, Compression.OLD_JPEG)
_DECODERS = {
    Compression.PNG: "png_decode",
    Compression.WEBP: "webp_decode",
    Compression.JPEG_2000: "jpeg2k_decode",
    Compression.JPEG_XL: "jpegxl_decode",
    Compression.JPEG_XR: "jpegxr_decode",
}
COMPRESSIONS = (*JPEGS, *_DECODERS)
_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3}
_MISFIT = "it is cut short or damaged: a strip or tile does not hold a picture of its size"
_JPEG_2000_SIZE = b"\xff\x4f\xff\x51"
# What red, green and blue add to luma for each step of Cb and Cr, as in JFIF.
_FROM_CHROMA = np.array([[0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)


def decode(layout: Layout, piece: Piece, data: bytes) -> np.ndarray:
    if layout.compression in JPEGS:
        samples = _jpeg(layout, piece, data)
    else:
        samples = _first_fit(layout, piece, lambda shape: _into(layout, data, shape))
    if layout.dtype.kind == "u" and int(samples.max()) >> layout.bits:
        raise FormatError(f"it is damaged: sample {samples.max()} is outside depth {layout.bits}")
    return samples


def _shapes(layout: Layout, piece: Piece) -> list[tuple[int, int, int]]:
    """A piece at an edge may be padded to full size or not."""
    heights, widths = {piece.rows, layout.piece_height}, {piece.columns, layout.piece_width}
    return [(rows, columns, layout.piece_channels) for rows in heights for columns in widths]


def _first_fit(
    layout: Layout, piece: Piece, decode_as: Callable[[tuple[int, int, int]], np.ndarray]
) -> np.ndarray:
    for shape in _shapes(layout, piece):
        with suppress(FormatError), failing_as(_MISFIT):
            return decode_as(shape).reshape(shape)
    raise FormatError(_MISFIT)


def _into(layout: Layout, data: bytes, shape: tuple[int, int, int]) -> np.ndarray:
    """Given an array to fill, a decoder refuses another size before it spends memory on it."""
    decoder = getattr(imagecodecs, _DECODERS[layout.compression])
    options = {"hasalpha": shape[2] == 4} if layout.compression == Compression.WEBP else {}
    if layout.compression == Compression.JPEG_2000:
        # This one decodes first, and compares afterwards.
        right, bottom, left, top = struct.unpack_from(">4I", data, data.index(_JPEG_2000_SIZE) + 8)
        if (bottom - top, right - left) != shape[:2]:
            raise FormatError(_MISFIT)
    samples = decoder(data, out=np.zeros(shape, layout.dtype), **options)
    # This one reads on past the end, so short data shows as a result that depends on what follows.
    is_lenient = layout.compression == Compression.JPEG_XR
    if is_lenient and decoder(data + FILLER * 8).tobytes() != samples.tobytes():
        raise FormatError(_MISFIT)
    return samples


def lerc(layout: Layout, piece: Piece, data: bytes) -> np.ndarray:
    """libtiff applies LERC's mask: it makes floats NaN, and may stand for an alpha channel."""
    tags = {
        Tag.BitsPerSample: [layout.bits],
        Tag.Compression: [int(Compression.LERC)],
        Tag.SamplesPerPixel: [layout.piece_channels],
        Tag.SampleFormat: [_SAMPLE_FORMATS[layout.dtype.kind]],
    }
    if parameters := layout.page.numbers(Tag.LercParameters):
        tags[Tag.LercParameters] = parameters
    if layout.piece_channels > 1 and (extra := layout.page.numbers(Tag.ExtraSamples)):
        tags[Tag.ExtraSamples] = extra

    def decode_as(shape: tuple[int, int, int]) -> np.ndarray:
        size = {Tag.ImageLength: [shape[0]], Tag.ImageWidth: [shape[1]]}
        return plain.by_libtiff(tags | size, data)

    samples = _first_fit(layout, piece, decode_as)
    return plain.from_rows(layout, samples.reshape(len(samples), -1).view(np.uint8))


def _jpeg(layout: Layout, piece: Piece, data: bytes) -> np.ndarray:
    try:
        # Some writers leave the end marker out. A scan that is short is still found.
        stream = JpegStream(data + END, layout.page.content(Tag.JPEGTables))
    except FormatError:
        if layout.compression == Compression.OLD_JPEG:
            raise FormatError("its compression is old-style JPEG, which is not read") from None
        raise
    shape = _jpeg_shape(layout, piece, stream)
    is_sensor = layout.photometric in SENSOR_DATA
    is_other_scale = stream.is_lossy and stream.depth != layout.bits and not is_sensor
    if is_other_scale or stream.depth > 8 * layout.dtype.itemsize:
        raise FormatError(
            f"it has {layout.bits} bits a sample, and a JPEG of {stream.depth} inside"
        )
    is_ycbcr = _is_ycbcr(layout, stream)
    converts = is_ycbcr and stream.channels == 3 and stream.is_lossy
    samples = stream.decode(from_ycbcr=converts).reshape(shape).astype(layout.dtype, copy=False)
    if layout.photometric == Photometric.YCBCR and is_ycbcr and shape[2] >= 3 and not converts:
        to_rgb(samples, layout.bits)
    return samples


def _is_ycbcr(layout: Layout, stream: JpegStream) -> bool:
    """The stream's own word counts first. Only where it is silent do the file's tags decide."""
    if stream.is_subsampled or stream.is_marked_rgb:
        return stream.is_subsampled
    if stream.is_marked_ycbcr and layout.photometric == Photometric.RGB:
        return True
    # A DNG's tag names the colours after decoding, so its JPEG is read as any other is.
    is_usual = layout.photometric in (Photometric.YCBCR, Photometric.LINEAR_RAW)
    return is_usual or layout.compression == Compression.OLD_JPEG


def _jpeg_shape(layout: Layout, piece: Piece, stream: JpegStream) -> tuple[int, int, int]:
    height, width, channels = found = (stream.height, stream.width, stream.channels)
    fits = piece.rows <= height <= layout.piece_height and channels == layout.piece_channels
    if fits and piece.columns <= width <= layout.piece_width:
        return found
    # A DNG codes a mosaic's colours as channels, and may put two of its rows in one.
    is_folded = layout.photometric == Photometric.CFA and width * channels == 2 * layout.piece_width
    for shape in _shapes(layout, piece) if is_folded or not stream.is_lossy else ():
        if np.prod(shape) == np.prod(found):
            return shape
    raise FormatError(
        f"it is damaged: a strip or tile of size {layout.piece_width}x{layout.piece_height}x"
        f"{layout.piece_channels} holds a JPEG of {width}x{height}x{channels}"
    )


def to_rgb(samples: np.ndarray, depth: int) -> None:
    """Converts the first three channels in place, where libjpeg cannot."""
    chroma = samples[..., 1:3] - np.float32(1 << (depth - 1))
    samples[..., :3] = np.rint(samples[..., :1] + chroma @ _FROM_CHROMA).clip(0, (1 << depth) - 1)
