"""JPEG of any precision, through libjpeg-turbo."""

import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

from imagecodecs import jpeg8_decode

from ..golden.errors import FormatError
from .image import Image, check_size, exif_orientation, upright

_MARKER = re.compile(rb"\xff([\xc0-\xcf\xda-\xfe])(..)", re.DOTALL)
_FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_SCAN, _EXIF, _JPEG_LS = 0xDA, 0xE1, 0xF7
_END = b"\xff\xd9"


def read(file: BinaryIO) -> Image:
    data, depth, exif = file.read(), None, b""
    for marker, content in _segments(data):
        if marker in _FRAME_MARKERS:
            depth, height, width, channels = struct.unpack_from(">BHHB", content)
            check_size(width, height, channels, len(data))
            if channels == 4:
                raise FormatError("its colours are CMYK: convert it to RGB")
        elif marker == _JPEG_LS:
            raise FormatError("it is JPEG-LS, which is not read: convert it to PNG or TIFF")
        elif marker == _EXIF and content.startswith(b"Exif\0\0"):
            exif = exif or content
    if depth is None:
        raise FormatError("it is damaged: it has no frame header")
    return Image(upright(jpeg8_decode(data), exif_orientation(exif)), depth)


def _segments(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Those before the first scan."""
    end = 2
    while found := _MARKER.search(data, end):
        end = found.start(2) + max(2, int.from_bytes(found[2]))
        if found[1][0] == _SCAN:
            break
        yield found[1][0], data[found.end() : end]
    # The library would make up the rest of a file that has no end.
    if not found or data.find(_END, end) < 0:
        raise FormatError("it is cut short")
