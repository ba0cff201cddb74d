"""TIFF, BigTIFF and DNG.

The tags are read here, and each strip or tile goes alone to the library for its compression. A
library that reads the whole file would fill in what is missing, or trust a size inside a strip.
"""

from typing import BinaryIO

import numpy as np

from ...golden.errors import FormatError, ParameterError
from ...golden.options import MAX_DEPTH
from ..image import Image, SizeCheck, is_signed, storage, upright, upright_size
from . import colours
from .directory import TiffFile
from .layout import Layout
from .pages import picture_and_mask
from .samples import no_data, stored_samples
from .tags import Photometric, Tag


def read(file: BinaryIO, admit: SizeCheck) -> Image:
    page, mask_page = picture_and_mask(TiffFile(file))
    layout, mask = Layout(page), Layout(mask_page) if mask_page else None
    is_float, orientation = layout.dtype.kind == "f", page.hint(Tag.Orientation)
    channels = colours.shown_channels(layout) + (mask is not None and not is_float)
    admit(*upright_size(layout.width, layout.height, orientation), channels)
    if mask:
        _check_mask(mask, layout)
    image = colours.interpret(layout, stored_samples(layout))
    if is_float:
        image = Image(_with_gaps_masked(image.samples, layout, mask), None)
    elif mask:
        image = colours.with_mask(image, stored_samples(mask), mask.bits)
    is_mosaic = layout.photometric == Photometric.CFA and channels == 1
    phase = colours.bayer_phase(page, image.samples.shape[:2], orientation) if is_mosaic else None
    return Image(upright(image.samples, orientation), image.depth, phase)


def _check_mask(mask: Layout, picture: Layout) -> None:
    if (mask.width, mask.height) != (picture.width, picture.height):
        raise FormatError(
            f"its mask is of another size than its picture, {mask.width}x{mask.height}"
        )
    if mask.channels > 1 or mask.dtype.kind != "u" or mask.bits > MAX_DEPTH:
        raise FormatError("its mask is not one channel of unsigned samples")


def _with_gaps_masked(samples: np.ndarray, layout: Layout, mask: Layout | None) -> np.ndarray:
    """Floats are coded on the scale of their range, which a gap's value must not stretch."""
    gaps = np.zeros(samples.shape, bool)
    if (value := no_data(layout)) is not None:
        gaps |= np.isnan(samples) if np.isnan(value) else samples == value
    if mask:
        gaps |= stored_samples(mask) == 0
    return np.ma.MaskedArray(samples, gaps, fill_value=value) if gaps.any() else samples


def write(file: BinaryIO, image: Image) -> None:
    import tifffile

    samples, bits, tags = image.samples, None, []
    if samples.itemsize > 8:
        raise ParameterError(f"no reader takes a TIFF of {samples.dtype}: use float64, or .npy")
    if isinstance(samples, np.ma.MaskedArray):
        if samples.dtype.kind == "f":
            value = samples.dtype.type(samples.fill_value if samples.itemsize > 2 else np.nan)
            samples = samples.filled(value)
            tags = [(Tag.GDALNoData, "s", 0, repr(float(value)), True)]
        samples = np.asarray(samples)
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
        extratags=tags,
        metadata=None,
        software="linespiht",
    )
