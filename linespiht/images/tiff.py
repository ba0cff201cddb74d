"""TIFF and BigTIFF. tifffile gives the stored samples; what they mean is applied here."""

import logging
import math
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any, BinaryIO

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from ..golden.errors import FormatError
from ..golden.params import MAX_DEPTH
from .image import Image, bytes_left, check_single, check_size, is_signed, look_up, storage, upright

_AS_STORED = (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.RGB, PHOTOMETRIC.CFA, PHOTOMETRIC.LINEAR_RAW)
_JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
_PHOTOMETRIC_TAG, _ORIENTATION_TAG = 262, 274
# tifffile logs a tag or a page that it cannot read, and goes on without. These change the samples.
_ESSENTIAL_LOSS = re.compile(
    r"TiffTag (25[46-9]|26[26]|27[347-9]|284|317|32[02-5]|33[89]|347) @|invalid page offset"
)
_MAX_PAGES = 10_000


def read(file: BinaryIO) -> Image:
    size = bytes_left(file)
    with _refusing_losses(), tifffile.TiffFile(file, name="the file") as tiff:
        page = _only_page(tiff)
        _check_page(page, size)
        stored = page.asarray(squeeze=False, maxworkers=1)
        samples = np.moveaxis(stored[:, 0], 0, 2).reshape(page.imagelength, page.imagewidth, -1)
        samples, depth = _interpret(page, samples)
        return Image(upright(samples, page.tags.valueof(_ORIENTATION_TAG)), depth)


@contextmanager
def _refusing_losses() -> Iterator[None]:
    losses, reader = [], threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if threading.get_ident() == reader and _ESSENTIAL_LOSS.search(record.getMessage()):
            losses.append(record.getMessage())
        return True

    tifffile.logger().addFilter(note)
    try:
        yield
    finally:
        tifffile.logger().removeFilter(note)
    if losses:
        raise FormatError(f"it is cut short or damaged: {losses[0]}")


def _only_page(tiff: tifffile.TiffFile) -> Any:
    """Thumbnails and overviews do not count."""
    pages = [page.aspage() for page in islice(tiff.pages, _MAX_PAGES)]
    if not pages:
        raise FormatError("it is cut short or damaged: it has no page")
    full = [page for page in pages if not page.is_reduced]
    if not full and (len(pages) > 1 or pages[0].subifds):
        raise FormatError("its pages are all previews, as in a camera's raw file")
    page = (full or pages)[0]
    # Some programs store a stack behind a single page, and say so in its description.
    described = (tiff.imagej_metadata or {}).get("images", 1)
    if page.is_shaped and '"truncated": true' in page.description:
        described = tiff.series[0].size // page.size
    check_single(max(len(full), page.imagedepth, described), "a multi-page TIFF", "pages")
    return page


def _check_page(page: Any, file_size: int) -> None:
    check_size(page.imagewidth, page.imagelength, page.samplesperpixel, file_size)
    if page.is_tiled:
        check_size(
            page.tilewidth, page.tilelength * page.tiledepth, page.samplesperpixel, file_size
        )
    if page.dtype is None or page.dtype.kind not in "buif":
        raise FormatError(
            f"its samples, of {page.bitspersample} bits and format {page.sampleformat}, are not "
            "integers or floats that can be read"
        )
    pieces = list(zip(page.dataoffsets, page.databytecounts, strict=False))
    if len(pieces) < math.prod(page.chunked) or max(map(sum, pieces)) > file_size:
        raise FormatError("it is cut short: some of its strips or tiles are missing")
    if page.compression == 1 and len(pieces) == 1 and pieces[0][0] == 0:
        raise FormatError("it is damaged: it does not say where its samples are")


def _interpret(page: Any, samples: np.ndarray) -> Image:
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8 * samples.itemsize
    depth = bits if samples.dtype.kind != "f" and bits <= MAX_DEPTH else None
    if samples.dtype == bool:
        samples = samples.astype(np.uint8)
    photometric = page.photometric if _PHOTOMETRIC_TAG in page.tags else PHOTOMETRIC.MINISBLACK
    is_converted = page.compression in _JPEG_COMPRESSIONS and page.planarconfig == 1
    if photometric in _AS_STORED or (photometric == PHOTOMETRIC.YCBCR and is_converted):
        return Image(samples, depth)
    if photometric == PHOTOMETRIC.PALETTE and samples.dtype.kind == "u":
        return _through_palette(samples, page.colormap, bits)
    if photometric == PHOTOMETRIC.MINISWHITE:
        if samples.dtype.kind == "f":
            raise FormatError("it is min-is-white with float samples, which have no white level")
        samples[..., 0] ^= -1 if samples.dtype.kind == "i" else (1 << bits) - 1
        return Image(samples, depth)
    name = "CMYK" if photometric == PHOTOMETRIC.SEPARATED else getattr(photometric, "name", None)
    raise FormatError(f"its colours are {name or 'of an unknown kind'}: convert it to RGB")


def _through_palette(samples: np.ndarray, colormap: np.ndarray | None, bits: int) -> Image:
    """A palette has 16 bits, but most hold 8-bit colours: times 257, times 256 or as they are."""
    if colormap is None:
        raise FormatError("it is damaged: its palette is missing")
    palette, depth = colormap.T.astype(np.uint16), 16
    for factor in (257, 256, 1):
        if not (palette % factor).any() and palette.max() // factor < 256:
            palette, depth = (palette // factor).astype(np.uint8), 8
            break
    colours = look_up(palette, samples[..., 0])
    if samples.shape[2] > 1:
        if bits > depth:
            colours, depth = colours * np.uint16(257), 16
        alpha = np.rint(samples[..., 1:] * (((1 << depth) - 1) / ((1 << bits) - 1)))
        colours = np.dstack([colours, alpha.astype(colours.dtype)])
    return Image(colours, depth)


def write(file: BinaryIO, image: Image) -> None:
    samples, bits = image.samples, None
    channels = (*samples.shape, 1)[2]
    if image.depth:
        signed = is_signed(samples)
        samples = samples.astype(storage(image.depth, signed=signed), copy=False)
        # Few programs read signed samples that do not fill their bytes.
        bits = None if signed else image.depth
    tifffile.imwrite(
        file,
        samples.reshape(samples.shape[:2]) if channels == 1 else samples,
        photometric="rgb" if channels in (3, 4) else "minisblack",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=["unassalpha"] if channels in (2, 4) else None,
        bitspersample=bits,
        compression="zlib" if bits in (None, 8, 16) else None,
        compressionargs={"level": 1},
        maxworkers=1,
        metadata=None,
        software="linespiht",
    )
