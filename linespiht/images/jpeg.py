"""JPEG files of any precision: the main picture, unless others are its equals."""

import re
import struct
import warnings
from contextlib import suppress
from typing import BinaryIO

from ..golden.errors import FormatError
from .image import (
    SEVERAL,
    Image,
    SizeCheck,
    check_single,
    check_size,
    exif_orientation,
    upright,
    upright_size,
)
from .jpeg_stream import START, JpegStream

_JFIF, _EXIF, _MULTI_PICTURE = 0xE0, 0xE1, 0xE2
_PICTURE_LIST_TAG = 0xB002
# In that list: the parts of a panorama, a stereo pair or a set of angles, and a primary picture.
_EQUAL_PICTURES = (0x02, 0x03)
_GAIN_OR_DEPTH_MAP = re.compile(rb"hdrgm|AuxiliaryImageType|Container:Directory|iso:ts:21496")
# Motion JPEG pads its frames, or sends them as the parts of an HTTP response.
_NEXT_FRAME = re.compile(rb"[\0\xff\s]*?(?:--[\t\r\n -~]{1,400})?(?=" + START + rb")")


def read(file: BinaryIO, admit: SizeCheck) -> Image:
    stream = JpegStream(data := file.read())
    check_size(stream.width, stream.height, stream.channels, len(data))
    if stream.channels == 4:
        raise FormatError("its colours are CMYK: convert it to RGB")
    orientation = exif_orientation(_segment(stream, _EXIF, b"Exif\0\0"))
    admit(*upright_size(stream.width, stream.height, orientation), stream.channels)
    _check_alone(stream, data)
    if not stream.is_lossy and stream.channels == 3:
        if stream.segments[_JFIF] and not stream.is_marked_rgb:
            raise FormatError(
                "it is a lossless JPEG of YCbCr, which is not read: convert it to RGB"
            )
        return Image(upright(stream.decode(from_ycbcr=False), orientation), stream.depth)
    return Image(upright(stream.decode(), orientation), stream.depth)


def _segment(stream: JpegStream, marker: int, name: bytes) -> bytes:
    found = (part.removeprefix(name) for part in stream.segments[marker] if part.startswith(name))
    return next(found, b"")


def _check_alone(stream: JpegStream, data: bytes) -> None:
    kinds = _listed_kinds(_segment(stream, _MULTI_PICTURE, b"MPF\0"))
    check_single(1 + sum(kind in _EQUAL_PICTURES for kind in kinds[1:]), "an MPO", "pictures")
    if not (gap := _NEXT_FRAME.match(data, stream.end)) or _GAIN_OR_DEPTH_MAP.search(data):
        return
    with suppress(FormatError):
        following = JpegStream(data[gap.end() :])
        if following.width * following.height < stream.width * stream.height:
            return
    if not kinds:
        raise FormatError(SEVERAL)
    if not all(kinds[1:]):
        warnings.warn(
            "the JPEG has further pictures of no stated kind: they are skipped", stacklevel=2
        )


def _listed_kinds(index: bytes) -> list[int]:
    """The class of each picture in a Multi-Picture Format index, which is laid out as a TIFF."""
    order = "<" if index.startswith(b"II") else ">"
    with suppress(struct.error):
        (start,) = struct.unpack_from(f"{order}I", index, 4)
        for entry in range(struct.unpack_from(f"{order}H", index, start)[0]):
            tag, _, size, at = struct.unpack_from(f"{order}HHII", index, start + 2 + 12 * entry)
            if tag == _PICTURE_LIST_TAG:
                pictures = struct.iter_unpack(f"{order}I12x", index[at : at + size])
                return [attributes >> 16 & 0xFF for (attributes,) in pictures]
    return []
