"""The file around the segments: a checksummed header before them and a CRC-32 after."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO, NamedTuple

from .errors import DamagedStreamError, FormatError, ParameterError
from .options import ALLOCATIONS, COLOURS, ORDERS, SAMPLINGS, WAVELETS
from .params import FloatScale, Params
from .widths import FRACTION_BITS

MAGIC = b"\x89LSP"
VERSION = 1
HEADER_SIZE = 32
CRC_SIZE = 4
ALIGNMENT = 4
"""The payload is filled with zeros to a multiple of this, so a bus needs no byte enables."""
SEALED_CRC = zlib.crc32(bytes(CRC_SIZE))
"""The CRC residue: any bytes, followed by their own CRC, have this one."""

FLAG_FRACTION, FLAG_SIGNED, FLAG_FLOAT, FLAG_DOUBLE, FLAG_CHANNEL_AXIS = 1, 2, 4, 8, 16
_KNOWN_FLAGS = 31
FLAGS_OFFSET, WIDTH_OFFSET, HEIGHT_OFFSET, BUDGET_OFFSET = 5, 16, 20, 24

Source = bytes | bytearray | memoryview | BinaryIO

_READ_SIZE = 1 << 22
_WRONG_CRC = "the payload is damaged: its CRC is wrong"
_FIXED = struct.Struct("<4s10BHIII")
_SCALE = struct.Struct("<dd")
_METHODS = {"colour": COLOURS, "wavelet": WAVELETS, "order": ORDERS, "allocation": ALLOCATIONS}


class _Fields(NamedTuple):
    magic: bytes
    version: int
    flags: int
    depth: int
    strip_height: int
    levels_h: int
    levels_v: int
    colour: int
    wavelet: int
    order: int
    allocation: int
    channels: int
    width: int
    height: int
    budget: int


_PLAIN = ("depth", "strip_height", "levels_h", "levels_v", "channels", "width", "height")


class Input:
    """A stream's bytes, in order. Those that were read too soon can be put back."""

    def __init__(self, source: Source) -> None:
        if isinstance(source, bytes | bytearray | memoryview):
            source = io.BytesIO(source)
        if not hasattr(source, "read") or isinstance(source, io.TextIOBase):
            raise ParameterError(f"a stream is bytes or a binary file, not {type(source).__name__}")
        self._file, self._ahead = source, b""
        self.size = 0
        """The bytes taken from the source so far."""

    def read(self, size: int) -> bytes:
        parts, missing = [self._ahead], size - len(self._ahead)
        # In steps, so that a header cannot make us allocate more than the file holds.
        while missing > 0 and (part := self._file.read(min(missing, _READ_SIZE))):
            parts.append(part)
            missing -= len(part)
            self.size += len(part)
        data = b"".join(parts)
        self._ahead = data[size:]
        return data[:size]

    def put_back(self, data: bytes) -> None:
        self._ahead = data + self._ahead

    def rest(self) -> Iterator[bytes]:
        return iter(lambda: self.read(_READ_SIZE), b"")


def _sealed(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(CRC_SIZE, "little")


def _is_sealed(data: bytes) -> bool:
    return data == _sealed(data[:-CRC_SIZE])


def header(params: Params) -> bytes:
    scale = params.float_scale
    flags = (
        FLAG_FRACTION * bool(params.fraction_bits)
        | FLAG_SIGNED * params.signed
        | FLAG_FLOAT * (scale is not None)
        | FLAG_DOUBLE * (scale is not None and scale.bits == 64)
        | FLAG_CHANNEL_AXIS * params.channel_axis
    )
    values = {name: getattr(params, name) for name in _PLAIN}
    values |= {name: codes.index(getattr(params, name)) for name, codes in _METHODS.items()}
    values["colour"] |= SAMPLINGS.index(params.sampling) << 4
    version = 2 if params.order == "onepass" else 1
    fields = _Fields(MAGIC, version, flags, budget=params.budget or 0, **values)
    extension = _sealed(_SCALE.pack(scale.offset, scale.step)) if scale else b""
    return _sealed(_FIXED.pack(*fields)) + extension


def trailer(payload_size: int, payload_crc: int) -> bytes:
    fill = bytes(-payload_size % ALIGNMENT)
    return fill + zlib.crc32(fill, payload_crc).to_bytes(CRC_SIZE, "little")


def trailer_fault(read: Callable[[int], bytes], payload_size: int, payload_crc: int) -> str | None:
    """What is wrong with all that follows the last segment, if anything."""
    expected = trailer(payload_size, payload_crc)
    found = read(len(expected) + 1)
    if len(found) < len(expected):
        return "the stream ends early: its CRC is missing"
    if not found.startswith(expected):
        return _WRONG_CRC
    return None if found == expected else "the stream is whole, but other data follows its end"


def payload_fault(params: Params, chunks: Iterable[bytes]) -> str | None:
    """What is wrong with all that follows the header, as far as it shows without decoding."""
    found, crc = 0, 0
    for chunk in chunks:
        found, crc = found + len(chunk), zlib.crc32(chunk, crc)
    if params.lossless:
        is_sound = found > CRC_SIZE and crc == SEALED_CRC
        return None if is_sound else "the payload is damaged or cut short: its CRC is wrong"
    full, rest = divmod(params.height, params.segment_height)
    size = full * (params.budget or 0) + (params.segment_budget(rest) or 0) * bool(rest)
    size += len(trailer(size, 0))
    if found < size:
        return f"the stream ends early: its last {size - found} bytes are missing"
    if found > size:
        return f"{found - size} bytes of other data follow the stream's end"
    return None if crc == SEALED_CRC else _WRONG_CRC


def read_header(read: Callable[[int], bytes]) -> Params:
    fields = _read_fields(read(HEADER_SIZE))
    if unknown := fields.flags & ~_KNOWN_FLAGS:
        raise FormatError(f"the stream has flag {unknown:#04x}, which needs a newer linespiht")
    values = {name: getattr(fields, name) for name in _PLAIN}
    for name, codes in _METHODS.items():
        code = getattr(fields, name)
        if code >= len(codes):
            raise FormatError(f"the stream has {name} code {code}, which needs a newer linespiht")
        values[name] = codes[code]
    try:
        return Params(
            budget=fields.budget or None,
            fraction_bits=FRACTION_BITS if fields.flags & FLAG_FRACTION else 0,
            signed=bool(fields.flags & FLAG_SIGNED),
            float_scale=_read_scale(read, fields.flags) if fields.flags & FLAG_FLOAT else None,
            channel_axis=bool(fields.flags & FLAG_CHANNEL_AXIS),
            **values,
        )
    except ParameterError as error:
        raise FormatError(f"the stream's header is refused: {error}") from None


def _read_fields(data: bytes) -> _Fields:
    if not data:
        raise FormatError("not a linespiht stream: it is empty")
    if not MAGIC.startswith(data[: len(MAGIC)]):
        if len(data) == HEADER_SIZE and _is_sealed(MAGIC + data[len(MAGIC) :]):
            raise DamagedStreamError("the header is damaged: its magic number is wrong")
        raise FormatError(f"not a linespiht stream: it starts with {data[: len(MAGIC)]!r}")
    if len(data) < HEADER_SIZE:
        raise DamagedStreamError(f"the header is cut short: {len(data)} of {HEADER_SIZE} bytes")
    fields = _Fields._make(_FIXED.unpack_from(data))
    version = f"format version {fields.version}, and this linespiht reads version {VERSION}"
    if not _is_sealed(data):
        also = "" if fields.version == VERSION else f" (it claims {version})"
        raise DamagedStreamError(f"the header is damaged: its checksum is wrong{also}")
    if fields.version != VERSION:
        remedy = ": it needs a newer one" if fields.version > VERSION else ""
        raise FormatError(f"the stream has {version}{remedy}")
    return fields


def _read_scale(read: Callable[[int], bytes], flags: int) -> FloatScale:
    data = read(_SCALE.size + CRC_SIZE)
    if len(data) < _SCALE.size + CRC_SIZE:
        raise DamagedStreamError("the header is cut short, in its float scale")
    if not _is_sealed(data):
        raise DamagedStreamError("the header is damaged: the float scale's checksum is wrong")
    offset, step = _SCALE.unpack_from(data)
    if not (math.isfinite(offset) and math.isfinite(step)):
        raise ParameterError(f"its float scale is not finite ({offset}, {step})")
    return FloatScale(offset, step, 64 if flags & FLAG_DOUBLE else 32)
