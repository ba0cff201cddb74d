"""Windows and OS/2 bitmaps.

They are read here because the libraries each miss some: Pillow misreads short grey palettes and
refuses most bit fields, and imagecodecs has no run-length coding.
"""

import struct
from typing import BinaryIO, NamedTuple

import numpy as np

from ..golden.errors import FormatError
from .image import (
    SEVERAL,
    Image,
    SizeCheck,
    bytes_left,
    check_size,
    look_up,
    read_array,
    storage,
    unpack_bits,
)

_FILE_HEADER_SIZE, _CORE_SIZE, _INFO_SIZE, _OS2_SIZES = 14, 12, 40, (16, 64)
_PLAIN, _RLE8, _RLE4, _FIELDS, _ALPHA_FIELDS = 0, 1, 2, 3, 6
_BITS = {
    _PLAIN: (1, 2, 4, 8, 16, 24, 32),
    _RLE8: (8,),
    _RLE4: (4,),
    _FIELDS: (16, 32),
    _ALPHA_FIELDS: (16, 32),
}
_END_OF_LINE, _END_OF_IMAGE, _SKIP = 0, 1, 2


class _Header(NamedTuple):
    offset: int
    size: int
    width: int
    height: int
    bits: int
    compression: int = _PLAIN
    colours: int = 0


def read(file: BinaryIO, admit: SizeCheck) -> Image:
    file_size, start = bytes_left(file), file.read(2048)
    header = _header(start)
    width, height, bits = header.width, abs(header.height), header.bits
    check_size(width, height, 1, file_size)
    if bits not in _BITS.get(header.compression, ()):
        raise FormatError(f"a BMP of {bits} bits with compression {header.compression} is not read")
    admit(width, height, 1 if bits <= 8 else 3)
    file.seek(max(header.offset, int.from_bytes(start[2:6], "little")))
    # The next file of a series has the same kind of header, and so the same size of it.
    if (after := file.read(18))[:2] + after[14:] == start[:2] + start[14:18]:
        raise FormatError(SEVERAL)
    file.seek(header.offset)
    if header.compression in (_RLE8, _RLE4):
        rows = _expand_runs(file.read(), width, height, bits)
    else:
        rows = read_array(file, (height, (width * bits + 31) // 32 * 4), storage(8))
        rows = unpack_bits(rows, bits, width) if bits <= 8 else rows[:, : width * bits // 8]
    if bits <= 8:
        samples, depth = _through_palette(rows, header, start)
    elif bits == 24:
        samples, depth = rows.reshape(height, width, 3)[..., ::-1], 8
    else:
        pixels = rows.view(f"<u{bits // 8}")
        samples, depth = _from_fields(pixels, _masks(header, start, pixels))
    return Image(samples[::-1] if header.height > 0 else samples, depth)


def _header(start: bytes) -> _Header:
    size = int.from_bytes(start[_FILE_HEADER_SIZE:][:4], "little")
    if size not in (_CORE_SIZE, _INFO_SIZE, *_OS2_SIZES, 52, 56, 108, 124):
        raise FormatError(f"it has a BMP header of unknown size, {size}")
    if len(start) < _FILE_HEADER_SIZE + size:
        raise FormatError("its header is cut short")
    layout = {_CORE_SIZE: "<IIHH2xH", _OS2_SIZES[0]: "<IIii2xH"}.get(size, "<IIii2xHI12xI")
    header = _Header(*struct.unpack_from(layout, start, 10))
    if header.offset < _FILE_HEADER_SIZE + size:
        raise FormatError("it is damaged: its pixels start inside its header")
    return header


def _through_palette(indices: np.ndarray, header: _Header, start: bytes) -> Image:
    """A palette of greys is the only way in which a BMP can be grey."""
    entry = 3 if header.size == _CORE_SIZE else 4
    table = start[_FILE_HEADER_SIZE + header.size : header.offset]
    count = min(len(table) // entry, header.colours or 256, 1 << header.bits)
    palette = np.frombuffer(table, np.uint8, count * entry).reshape(count, entry)[:, 2::-1]
    if (palette != palette[:, :1]).any():
        return Image(look_up(palette, indices), 8)
    if header.bits == 1 and set(palette[:, 0]) == {0, 255}:
        return Image(look_up(palette[:, 0] >> 7, indices), 1)
    return Image(look_up(palette[:, 0], indices), 8)


def _masks(header: _Header, start: bytes, pixels: np.ndarray) -> list[int]:
    if header.compression != _PLAIN:
        has_alpha = header.compression == _ALPHA_FIELDS or header.size in (56, 108, 124)
        masks = struct.unpack_from(f"<{3 + has_alpha}I", start, _FILE_HEADER_SIZE + _INFO_SIZE)
        return [*masks[:3], *filter(None, masks[3:])]
    if header.bits == 16:
        return [0x7C00, 0x3E0, 0x1F]
    # The fourth byte is spare, but many programs keep alpha there.
    is_filler = pixels.max() < 1 << 24 or pixels.min() >= 0xFF << 24
    return [0xFF0000, 0xFF00, 0xFF] + [0xFF << 24] * (not is_filler)


def _from_fields(pixels: np.ndarray, masks: list[int]) -> Image:
    """Fields of one width keep it. Unequal ones, such as 5-6-5, are scaled to a common depth."""
    shifts = [max(0, (mask & -mask).bit_length() - 1) for mask in masks]
    tops = [mask >> shift for mask, shift in zip(masks, shifts, strict=True)]
    if any(not 0 < top <= 0xFFFF or top & (top + 1) for top in tops):
        raise FormatError(f"its bit fields are not read: {', '.join(map(hex, masks))}")
    depth = max(tops).bit_length() if len(set(tops)) == 1 else max(*tops, 255).bit_length()
    planes = []
    for shift, top in zip(shifts, tops, strict=True):
        levels = np.rint(np.linspace(0, (1 << depth) - 1, top + 1)).astype(storage(depth))
        planes.append(levels[pixels >> shift & top])
    return Image(np.dstack(planes), depth)


def _expand_runs(data: bytes, width: int, height: int, bits: int) -> np.ndarray:
    """Pixels that the runs skip take the palette's first colour."""
    indices = np.zeros((height, width), np.uint8)
    at = x = y = 0
    while y < height:
        if at + 2 > len(data):
            if (y, x) >= (height - 1, width):
                break
            raise FormatError(f"it is cut short, in row {y} of {height}")
        count, code = data[at : at + 2]
        at += 2
        if count:
            packed = bytes([code]) * count
        elif code == _END_OF_IMAGE:
            if (y, x) <= (height - 1, 0):
                raise FormatError(f"it is cut short: its runs end in row {y} of {height}")
            break
        elif code == _END_OF_LINE:
            x, y = 0, y + 1
            continue
        elif code == _SKIP:
            right, up = data[at : at + 2].ljust(2, b"\0")
            x, y, at = x + right, y + up, at + 2
            continue
        else:
            count, size = code, (code * bits + 15) // 16 * 2
            packed, at = data[at : at + size], at + size
            if len(packed) < size:
                raise FormatError(f"it is cut short, in row {y} of {height}")
        run = indices[y, x : x + count]
        run[:] = unpack_bits(np.frombuffer(packed, np.uint8)[None], bits, len(run))[0]
        x += count
    return indices
