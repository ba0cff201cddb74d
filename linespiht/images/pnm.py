"""The Netpbm family: PBM, PGM and PPM, plain or binary, and PAM and PFM.

Pillow rescales or narrows any maxval but 255 and 65535, so these are read here.
"""

import codecs
import io
import re
from typing import BinaryIO

import numpy as np

from ..golden.errors import FormatError
from .image import (
    SEVERAL,
    Image,
    SizeCheck,
    bytes_left,
    check_size,
    read_array,
    row_blocks,
    storage,
    unpack_bits,
)

_HEADER_LIMIT = 1 << 20
_COMMENT = rb"#[^\r\n]*+"
_FIELD = rb"(?:\s|" + _COMMENT + rb")++([^\s#]{1,40}+)"
_HEADER_END = rb"(?:" + _COMMENT + rb")?\s"
_NEXT_IMAGE = re.compile(rb"\s*P[1-7fF]\s")


def read(file: BinaryIO, admit: SizeCheck) -> Image:
    file = _without_byte_order_mark(file)
    start = file.read(_HEADER_LIMIT)
    kind = start[1:2].decode()
    if kind == "7":
        fields, end = _pam_fields(start)
    else:
        header = re.match(b".." + _FIELD * (2 if kind in "14" else 3) + _HEADER_END, start)
        if header is None:
            raise FormatError("its header is cut short or damaged")
        fields, end = [*header.groups(), b"1"][:3], header.end()
        fields.append(b"3" if kind in "36F" else b"1")
    width, height, channels = (_whole_number(fields[index]) for index in (0, 1, 3))
    check_size(width, height, channels)
    admit(width, height, channels)
    shape = (height, width, channels)
    file.seek(end)
    if kind in "fF":
        dtype = np.dtype("<f4" if float(fields[2]) < 0 else ">f4")
        return Image(_binary(file, start[:end], shape, dtype)[::-1], None)

    maxval = _whole_number(fields[2])
    if not 1 <= maxval <= 0xFFFF:
        raise FormatError(f"its maxval, {maxval}, is outside the limits, 1 to 65535")
    depth = maxval.bit_length()
    if kind in "123":
        samples = _plain(file.read(), shape, single_digits=kind == "1")
    elif kind == "4":
        packed = _binary(file, start[:end], (height, -(-width // 8)), storage(8))
        samples = unpack_bits(packed, 1, width)
    else:
        samples = _binary(file, start[:end], shape, storage(depth, ">"))
    if (highest := samples.max()) > maxval:
        raise FormatError(f"sample {highest} is above its maxval, {maxval}")
    samples = samples.astype(storage(depth), copy=False)
    # In a PBM, 1 is black.
    samples = samples ^ 1 if kind in "14" else samples
    return Image(samples, depth, maxval=maxval if maxval & (maxval + 1) else None)


def _without_byte_order_mark(file: BinaryIO) -> BinaryIO:
    """Editors and shells on Windows put one before a plain file."""
    mark = file.read(3)
    if mark == codecs.BOM_UTF8:
        return io.BytesIO(file.read())
    file.seek(0)
    return file if mark.startswith(b"P") else io.BytesIO(file.read().decode("utf-16").encode())


def _pam_fields(start: bytes) -> tuple[list[bytes], int]:
    end = re.search(rb"^[ \t]*ENDHDR[ \t\r]*\n", start, re.MULTILINE)
    if end is None:
        raise FormatError("its header is cut short or damaged: it has no ENDHDR")
    found = dict(re.findall(rb"^[ \t]*(\w+)[ \t]+(\S+)", start[: end.start()], re.MULTILINE))
    if found.get(b"TUPLTYPE", b"").startswith(b"CMYK"):
        raise FormatError("its colours are CMYK: convert it to RGB")
    names = (b"WIDTH", b"HEIGHT", b"MAXVAL", b"DEPTH")
    if missing := [name.decode() for name in names if name not in found]:
        raise FormatError(f"its header has no {missing[0]}")
    return [found[name] for name in names], end.end()


def _whole_number(text: bytes) -> int:
    if not re.fullmatch(rb"\+?\d+", text):
        raise FormatError(f"it has {text[:20].decode('latin-1')!r} in place of a whole number")
    return int(text)


def _plain(text: bytes, shape: tuple[int, int, int], single_digits: bool) -> np.ndarray:
    text = re.sub(_COMMENT, b"", text).rstrip(b"\x1a\0").strip()
    if stray := re.search(rb"[^\s\d]", text):
        if _NEXT_IMAGE.match(text, stray.start()):
            raise FormatError(SEVERAL)
        raise FormatError(f"it has {stray[0].decode('latin-1')!r} among its samples")
    if single_digits:
        values = np.frombuffer(re.sub(rb"\s", b"", text), np.uint8) - ord("0")
    else:
        values = np.fromstring(text, np.uint64, sep=" ")
    if values.size != (count := shape[0] * shape[1] * shape[2]):
        raise FormatError(f"it has {values.size} samples, and its header says {count}")
    return values.reshape(shape)


def _binary(file: BinaryIO, header: bytes, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """One blank ends the header, since the first sample may look like another.

    Some writers put more there. That is skipped when the file's length shows it is no sample,
    unless a final newline explains the length as well.
    """
    extra = bytes_left(file) - int(np.prod(shape)) * dtype.itemsize
    gap = header[-1:] + file.read(min(max(extra, 1), _HEADER_LIMIT))
    skip = 0
    if gap.startswith(b"\r\n") and b"\r\n" in header:
        skip = 1
    if extra > 0 and re.fullmatch(rb"[ \t]*\r?\n|(\s*+" + _COMMENT + rb")++\r?\n", gap):
        file.seek(-extra, io.SEEK_END)
        if not re.fullmatch(rb"(\r?\n)+", file.read()):
            skip = extra
    file.seek(len(header) + skip)
    samples = read_array(file, shape, dtype)
    if rest := file.read(_HEADER_LIMIT).strip():
        if _NEXT_IMAGE.match(rest):
            raise FormatError(SEVERAL)
        raise FormatError(f"it has {extra - skip} bytes more than its header says")
    return samples


def write(file: BinaryIO, image: Image) -> None:
    assert image.depth
    height, width, channels = (*image.samples.shape, 1)[:3]
    kind, maxval = 5 if channels == 1 else 6, (1 << image.depth) - 1
    if image.maxval and image.maxval.bit_length() == image.depth:
        maxval = image.maxval if image.samples.max() <= image.maxval else maxval
    file.write(f"P{kind}\n{width} {height}\n{maxval}\n".encode())
    for block in row_blocks(image.samples):
        file.write(block.astype(storage(image.depth, ">")).tobytes())
