"""WebP, lossy or lossless, through Pillow."""

from typing import BinaryIO

import numpy as np
from PIL.WebPImagePlugin import WebPImageFile

from ..golden.errors import FormatError
from .image import (
    SEVERAL,
    Image,
    SizeCheck,
    bytes_left,
    check_single,
    check_size,
    exif_orientation,
    upright,
    upright_size,
)


def read(file: BinaryIO, admit: SizeCheck) -> Image:
    size, start = bytes_left(file), file.read(30)
    if size < (claimed := 8 + int.from_bytes(start[4:8], "little")):
        raise FormatError(f"it is cut short: it has {size} of {claimed} bytes")
    if start[12:16] == b"VP8X":
        # Opening the file allocates this canvas, which may be far larger than a frame can be.
        width, height = (1 + int.from_bytes(start[at : at + 3], "little") for at in (24, 27))
        check_size(width, height, 3, size)
    file.seek(claimed)
    if file.read(4) == start[:4]:
        raise FormatError(SEVERAL)
    file.seek(0)
    with WebPImageFile(file) as picture:
        check_single(picture.n_frames, "an animated WebP", "frames")
        check_size(*picture.size, 3, size)
        orientation = exif_orientation(picture.info.get("exif", b""))
        admit(*upright_size(*picture.size, orientation), len(picture.getbands()))
        return Image(upright(np.array(picture), orientation), 8)
