"""Image files for tests, many built from their specifications in forms that writers avoid."""

import io
import struct
import zlib

import numpy as np
import PIL.Image
import tifffile

from linespiht import Image, read_image, write_frames
from support.pictures import noise

H, W = 9, 13
GREY, RGB = noise(H, W), noise(H, W, 3)
PALETTE = noise(256, 3, seed=1)

_ADAM7 = ((0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2),
          (1, 0, 2, 1))  # fmt: skip


class Pipe(io.RawIOBase):
    """A file that cannot seek, and gives a few bytes at a time."""

    def __init__(self, data):
        self.source = io.BytesIO(data)

    def readinto(self, buffer):
        return self.source.readinto(memoryview(buffer)[:7])


def read(data, **options):
    return read_image(io.BytesIO(data), **options)


def written(frames, format="raw", **options):
    write_frames(file := io.BytesIO(), frames, format=format, **options)
    return file.getvalue()


def ycbcr(samples, depth, sampling, video=None):
    """An image whose chroma is that of ``samples`` at the top left of each block."""
    down, across = {"444": (1, 1), "422": (1, 2), "420": (2, 2)}[sampling]
    height, width = samples.shape[:2]
    chroma = samples[::down, ::across, 1:].repeat(down, 0).repeat(across, 1)[:height, :width]
    return Image(np.dstack([samples[..., 0], chroma]), depth, sampling, video)


def check(image, samples, depth):
    assert image.depth == depth
    assert image.samples.dtype.isnative
    np.testing.assert_array_equal(image.samples, samples, strict=True)


def by_pillow(samples, kind, mode=None, **options):
    picture, file = PIL.Image.fromarray(samples), io.BytesIO()
    (picture.convert(mode) if mode else picture).save(file, kind, **options)
    return file.getvalue()


def by_tifffile(samples, **options):
    tifffile.imwrite(file := io.BytesIO(), samples, **options)
    return file.getvalue()


def by_numpy(samples):
    np.save(file := io.BytesIO(), samples)
    return file.getvalue()


def packed(values, bits):
    """One row, first value in the top bits, filled to a whole byte."""
    text = "".join(f"{value:0{bits}b}" for value in np.ravel(values))
    text += "0" * (-len(text) % 8)
    return int(text, 2).to_bytes(len(text) // 8)


def png_chunk(name, content):
    return struct.pack(">I", len(content)) + name + content + zlib.crc32(name + content).to_bytes(4)


def png(samples, depth, colour, interlaced=False, size=None, **chunks):
    height, width = size or samples.shape[:2]
    parts = [samples[y::down, x::across] for y, x, down, across in _ADAM7]
    rows = [row for part in (parts if interlaced else [samples]) if part.size for row in part]
    header = struct.pack(">IIBBBBB", width, height, depth, colour, 0, 0, interlaced)
    data = zlib.compress(b"".join(b"\0" + packed(row, depth) for row in rows))
    content = [("IHDR", header), *chunks.items(), ("IDAT", data[:9]), ("IDAT", data[9:])]
    content.append(("IEND", b""))
    return b"\x89PNG\r\n\x1a\n" + b"".join(png_chunk(name.encode(), c) for name, c in content)


def bmp(width, height, bits, pixels, header_size=40, compression=0, palette=(), masks=()):
    """``pixels`` is the coded data, or a list of rows in the file's order."""
    if header_size == 12:
        header = struct.pack("<IHHHH", 12, width, height, 1, bits)
    else:
        fields = (header_size, width, height, 1, bits, compression, len(palette))
        header = struct.pack("<IiiHHI12xI4x", *fields)[:header_size]
    header = (header + struct.pack(f"<{len(masks)}I", *masks)).ljust(header_size, b"\0")
    header += b"".join(bytes(colour[::-1]) + b"\0" * (header_size > 12) for colour in palette)
    if isinstance(pixels, list):
        pixels = b"".join(row + bytes(-len(row) % 4) for row in pixels)
    offset = 14 + len(header)
    return b"BM" + struct.pack("<I4xI", offset + len(pixels), offset) + header + pixels


def tiff(tags, data):
    """A little-endian file of one strip, unless the tags say otherwise.

    ``tags`` maps codes to one value, a list of shorts, or an entry's (type, count, offset).
    """
    tags, extra, entries = {273: 8, 279: len(data), **tags}, b"", b""
    data += bytes(len(data) % 2)
    for code, value in sorted(tags.items()):
        if isinstance(value, tuple):
            entries += struct.pack("<HHII", code, *value)
        elif isinstance(value, list) and len(value) == 2:
            entries += struct.pack("<HHI2H", code, 3, 2, *value)
        elif isinstance(value, list):
            entries += struct.pack("<HHII", code, 3, len(value), 8 + len(data) + len(extra))
            extra += struct.pack(f"<{len(value)}H", *value)
        else:
            entries += struct.pack("<HHII", code, 3 if value < 1 << 16 else 4, 1, value)
    directory = struct.pack("<H", len(tags)) + entries + bytes(4)
    return b"II*\0" + struct.pack("<I", 8 + len(data) + len(extra)) + data + extra + directory
