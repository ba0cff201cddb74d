"""PNG. libpng inflates the samples; palette, transparency and depth are applied here.

A depth that PNG lacks, such as 12, is written unscaled in the next one, so that every reader gets
the same numbers. A text chunk keeps the depth.
"""

import re
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ..golden.errors import FormatError, ParameterError
from .image import (
    SEVERAL,
    Image,
    SizeCheck,
    bytes_left,
    check_single,
    check_size,
    exif_orientation,
    look_up,
    row_blocks,
    storage,
    upright,
    upright_size,
)

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER = struct.Struct(">IIBBBBB")
_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGB_ALPHA = 0, 2, 3, 4, 6
_CHANNELS = {_GREY: 1, _GREY_ALPHA: 2, _RGB: 3, _RGB_ALPHA: 4}
_USED_CHUNKS = (b"IHDR", b"PLTE", b"IDAT", b"tRNS", b"acTL", b"fcTL", b"eXIf")
_DEPTH_NOTE = b"linespiht depth\0"
_FILTER_UP = 2
_LIBPNG_MAX_SIDE = 1_000_000


def read(file: BinaryIO, admit: SizeCheck) -> Image:
    from imagecodecs import png_decode

    size, chunks, bare = bytes_left(file), {}, bytearray(_SIGNATURE)
    is_frame = False
    for name, content in _chunks(file):
        if name == b"IHDR":
            width, height, depth, colour, *methods = _HEADER.unpack(content)
            check_size(width, height, _CHANNELS.get(colour, 1), size)
            _check_sides(width, height)
            # Told that they are grey, libpng leaves a palette's indices unapplied.
            stored = _GREY if colour == _PALETTE else colour
            bare += _chunk(name, _HEADER.pack(width, height, depth, stored, *methods))
        elif name == b"IDAT":
            bare += _chunk(name, content)
            # Unless a frame's header comes first, these samples are a picture beside the frames.
            is_frame = b"fcTL" in chunks
        else:
            chunks[name] = content
    if not bare.startswith(b"IHDR", 12):
        raise FormatError("its header chunk is missing")
    frames = int.from_bytes(chunks.get(b"acTL", b"")[:4]) + (b"fcTL" in chunks and not is_frame)
    check_single(frames, "an animated PNG", "frames")
    if _SIGNATURE in file.read(4 + len(_SIGNATURE)):
        raise FormatError(SEVERAL)
    orientation = exif_orientation(chunks.get(b"eXIf", b""))
    has_key = b"tRNS" in chunks and colour in (_GREY, _RGB, _PALETTE)
    admit(*upright_size(width, height, orientation), _CHANNELS.get(colour, 3) + has_key)
    bare += _chunk(b"IEND", b"")
    samples = png_decode(bare)
    if depth < 8:
        samples >>= 8 - depth
    if colour == _PALETTE:
        samples, depth = look_up(_palette(chunks), samples), 8
    elif has_key:
        samples = _with_colour_key(samples, chunks[b"tRNS"], depth)
    elif re.fullmatch(rb"[1-9]\d?", note := chunks.get(b"tEXt", b"")):
        fits = int(samples.max()).bit_length() <= int(note) < depth
        depth = int(note) if fits else depth
    return Image(upright(samples, orientation), depth)


def _check_sides(width: int, height: int) -> None:
    if max(width, height) > _LIBPNG_MAX_SIDE:
        raise ParameterError(
            f"{width}x{height} is past libpng's limit of {_LIBPNG_MAX_SIDE} a side: use TIFF"
        )


def _chunks(file: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    """The chunks that bear on the samples. Of the texts, that is the note of the depth."""
    left = bytes_left(file) - file.seek(len(_SIGNATURE))
    while True:
        length, name = struct.unpack(">I4s", file.read(8).ljust(8))
        if name == b"IEND":
            return
        if (left := left - length - 12) < 0:
            raise FormatError("it is cut short")
        content, crc = file.read(length), file.read(4)
        if name in _USED_CHUNKS:
            if crc != _crc(name, content):
                raise FormatError(f"it is damaged: the CRC of its {name.decode()} chunk is wrong")
            yield name, content
        elif name == b"tEXt" and content.startswith(_DEPTH_NOTE):
            yield name, content.removeprefix(_DEPTH_NOTE)
        elif not name[:1].islower():
            raise FormatError(f"it has an unknown essential chunk, {name.decode('latin-1')!r}")


def _palette(chunks: dict[bytes, bytes]) -> np.ndarray:
    colours = np.frombuffer(chunks.get(b"PLTE", b""), np.uint8).reshape(-1, 3)
    if b"tRNS" not in chunks:
        return colours
    alpha = chunks[b"tRNS"].ljust(len(colours), b"\xff")[: len(colours)]
    return np.column_stack([colours, np.frombuffer(alpha, np.uint8)])


def _with_colour_key(samples: np.ndarray, key: bytes, depth: int) -> np.ndarray:
    samples, top = np.atleast_3d(samples), (1 << depth) - 1
    if len(key) != 2 * samples.shape[2]:
        raise FormatError("it is damaged: its tRNS chunk does not fit its channels")
    opaque = (samples != (np.frombuffer(key, ">u2") & top)).any(axis=2)
    return np.dstack([samples, opaque * samples.dtype.type(top)])


def write(file: BinaryIO, image: Image) -> None:
    assert image.depth
    height, width, channels = (*image.samples.shape, 1)[:3]
    _check_sides(width, height)
    colour = next(colour for colour, count in _CHANNELS.items() if count == channels)
    is_packed = colour == _GREY and image.depth in (1, 2, 4)
    depth = image.depth if is_packed else 8 * storage(image.depth).itemsize
    file.write(_SIGNATURE + _chunk(b"IHDR", _HEADER.pack(width, height, depth, colour, 0, 0, 0)))
    if depth != image.depth:
        file.write(_chunk(b"tEXt", _DEPTH_NOTE + str(image.depth).encode()))
    deflater = zlib.compressobj(level=4, strategy=zlib.Z_FILTERED)
    above = np.zeros_like(_row_bytes(image.samples[:1], depth))
    for block in row_blocks(image.samples):
        rows = _row_bytes(block, depth)
        lines = np.insert(np.diff(rows, axis=0, prepend=above), 0, _FILTER_UP, axis=1)
        above = rows[-1:]
        if deflated := deflater.compress(lines.tobytes()):
            file.write(_chunk(b"IDAT", deflated))
    file.write(_chunk(b"IDAT", deflater.flush()) + _chunk(b"IEND", b""))


def _row_bytes(block: np.ndarray, depth: int) -> np.ndarray:
    rows = block.astype(storage(depth, ">"), order="C").reshape(len(block), -1).view(np.uint8)
    if depth >= 8:
        return rows
    bits = np.unpackbits(rows[..., None], axis=2)[..., -depth:]
    return np.packbits(bits.reshape(len(rows), -1), axis=1)


def _crc(name: bytes, content: bytes) -> bytes:
    return zlib.crc32(content, zlib.crc32(name)).to_bytes(4)


def _chunk(name: bytes, content: bytes) -> bytes:
    return len(content).to_bytes(4) + name + content + _crc(name, content)
