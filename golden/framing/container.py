"""What a file has around its segments: a checksummed header before them and a CRC-32 after."""

import math
import struct
import zlib
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from ..errors import DamagedStreamError, FormatError, ParameterError
from ..options import ALLOCATIONS, COLOURS, ORDERS, SAMPLINGS, WAVELETS
from ..params import Params
from ..settings import FloatScale
from ..video import RECORD_SIZE as _VIDEO_INFO_SIZE
from ..video import VideoInfo
from ..widths import FRACTION_BITS
from . import checksums
from .source import Input as Input
from .source import Source as Source

MAGIC = b"\x89LSP"
VERSION = 3
"""The newest. A stream has the oldest version that can hold it."""
HEADER_SIZE = 32
CRC_SIZE = 4
ALIGNMENT = 4
"""The payload is filled with zeros to a multiple of this, so a bus needs no byte enables."""
ONEPASS_ALIGNMENT = 16
"""The same for the one-pass order's wider buses. Zeros follow its CRC, up to this size too."""
RECORD_SIZE = 32
SEALED_CRC = zlib.crc32(bytes(CRC_SIZE))
"""The CRC residue: any bytes, followed by their own CRC, have this one."""

FLAG_FRACTION, FLAG_SIGNED, FLAG_FLOAT, FLAG_DOUBLE, FLAG_CHANNEL_AXIS = 1, 2, 4, 8, 16
FLAG_VIDEO = 32
_KNOWN_FLAGS = {1: 31, 2: 63, 3: 63}
ALLOCATION_VARYING = 3
"""The code of segments that vary in size. Version 3 has it, and no other."""
ORDER_SCREEN = 3
"""The order's code in the screen mode, which needs version 3."""
FLAGS_OFFSET, WIDTH_OFFSET, HEIGHT_OFFSET, BUDGET_OFFSET = 5, 16, 20, 24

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


def _sealed(data: bytes) -> bytes:
    return data + zlib.crc32(data).to_bytes(CRC_SIZE, "little")


def _is_sealed(data: bytes) -> bool:
    return data == _sealed(data[:-CRC_SIZE])


def version(params: Params) -> int:
    if params.varies:
        return 3
    return 2 if params.order == "onepass" or params.video is not None else 1


def alignment(params: Params) -> int:
    """The payload with its fill is a multiple of this, and then the trailer has as many again."""
    return ONEPASS_ALIGNMENT if params.order == "onepass" else ALIGNMENT


def header(params: Params) -> bytes:
    scale = params.float_scale
    flags = (
        FLAG_FRACTION * bool(params.fraction_bits)
        | FLAG_SIGNED * params.signed
        | FLAG_FLOAT * (scale is not None)
        | FLAG_DOUBLE * (scale is not None and scale.bits == 64)
        | FLAG_CHANNEL_AXIS * params.channel_axis
        | FLAG_VIDEO * (params.video is not None)
    )
    values = {name: getattr(params, name) for name in _PLAIN}
    values |= {name: codes.index(getattr(params, name)) for name, codes in _METHODS.items()}
    values["colour"] |= SAMPLINGS.index(params.sampling) << 4
    if params.varies:
        values["allocation"] = ALLOCATION_VARYING
    if params.screen:
        values["order"] = ORDER_SCREEN
    fields = _Fields(MAGIC, version(params), flags, budget=params.budget or 0, **values)
    extension = _sealed(_SCALE.pack(scale.offset, scale.step)) if scale else b""
    return _sealed(_FIXED.pack(*fields)) + extension


def record(params: Params) -> bytes:
    """What the payload starts with: the video record, if the stream has one."""
    if params.video is None:
        return b""
    return _sealed(params.video.to_bytes().ljust(RECORD_SIZE - CRC_SIZE, b"\0"))


def trailer(payload_size: int, payload_crc: int, alignment: int = ALIGNMENT) -> bytes:
    fill = bytes(-payload_size % alignment)
    return fill + zlib.crc32(fill, payload_crc).to_bytes(alignment, "little")


def stream(params: Params, segments: bytes) -> bytes:
    """The whole file around these bytes."""
    payload = record(params) + segments
    return header(params) + payload + trailer(len(payload), zlib.crc32(payload), alignment(params))


def without_record(data: bytes) -> bytes:
    """A stream with its video record taken out, for a decoder of version 1. Damage stays damage."""
    source = Input(data)
    params, found = read_start(source.read)
    if params.video is None:
        return data
    bare, size = replace(params, video=None), alignment(params)
    rest = data[source.position :]
    is_sealed = checksums.crc32(rest, zlib.crc32(found)) == sealed_crc(params)
    if payload_fault(params, len(found) + len(rest), is_sealed):
        return header(bare) + rest
    return header(bare) + rest[:-size] + trailer(0, zlib.crc32(rest[:-size]), size)


def trailer_fault(source: Input, expected: bytes) -> str | None:
    """What is wrong with all that follows the last segment, if anything."""
    found = source.read(len(expected))
    if len(found) < len(expected):
        return "the stream ends early: its CRC is missing"
    if found != expected:
        return _WRONG_CRC
    if not source.skip_zeros():
        return None
    if is_header(source.read(HEADER_SIZE)):
        return "the stream is whole, but other data follows its end: decode_frames reads a sequence"
    return "the stream is whole, but other data follows its end"


def payload_fault(params: Params, size: int, is_sealed: bool) -> str | None:
    """What the size of all that follows the header shows to be wrong, or else its CRC."""
    if (expected := payload_size(params)) is None:
        is_sound = is_sealed and size > len(record(params)) + alignment(params)
        return None if is_sound else "the payload is damaged or cut short: its CRC is wrong"
    if size < expected:
        return f"the stream ends early: its last {expected - size} bytes are missing"
    return None if is_sealed else _WRONG_CRC


def payload_size(params: Params) -> int | None:
    """The bytes from the header's end to the stream's. None if the header does not tell."""
    if params.budget is None or params.varies:
        return None
    full, rest = divmod(params.height, params.segment_height)
    size = full * params.budget + (params.segment_budget(rest) or 0) * bool(rest)
    size += len(record(params))
    return size + len(trailer(size, 0, alignment(params)))


def sealed_crc(params: Params) -> int:
    """The CRC of all that follows a sound stream's header."""
    return zlib.crc32(bytes(alignment(params) - CRC_SIZE), SEALED_CRC)


def is_header(data: bytes) -> bool:
    return len(data) == HEADER_SIZE and data.startswith(MAGIC) and _is_sealed(data)


def read_header(read: Callable[[int], bytes]) -> Params:
    """It reads the video record too, if there is one."""
    return read_start(read)[0]


def read_start(read: Callable[[int], bytes]) -> tuple[Params, bytes]:
    """The header, and the bytes of the record, which are payload and may be damaged."""
    fields = _read_fields(read(HEADER_SIZE))
    if unknown := fields.flags & ~_KNOWN_FLAGS[fields.version]:
        raise FormatError(f"the stream has flag {unknown:#04x}, which needs a newer linespiht")
    params = _params(fields, read)
    if not fields.flags & FLAG_VIDEO:
        return params, b""
    found = read(RECORD_SIZE)
    is_sound = len(found) == RECORD_SIZE and _is_sealed(found)
    video = VideoInfo.from_bytes(found[:_VIDEO_INFO_SIZE]) if is_sound else VideoInfo()
    return replace(params, video=video), found


def _params(fields: _Fields, read: Callable[[int], bytes]) -> Params:
    values = {name: getattr(fields, name) for name in _PLAIN}
    codes = {name: getattr(fields, name) for name in _METHODS}
    choices: dict[str, tuple[str | None, ...]] = {**_METHODS, "sampling": SAMPLINGS}
    if fields.version == 1:
        choices["order"] = ORDERS[: ORDERS.index("onepass")]
    else:
        codes["sampling"], codes["colour"] = divmod(fields.colour, 16)
    if varies := fields.version == 3:
        if codes["allocation"] != ALLOCATION_VARYING:
            raise FormatError(
                f"the stream has version 3 with allocation code {fields.allocation}, "
                "which needs a newer linespiht"
            )
        codes["allocation"] = ALLOCATIONS.index("embedded")
    if screen := varies and codes["order"] == ORDER_SCREEN:
        codes["order"] = ORDERS.index("onepass")
    for name, code in codes.items():
        if code >= len(choices[name]):
            raise FormatError(f"the stream has {name} code {code}, which needs a newer linespiht")
        values[name] = choices[name][code]
    try:
        return Params(
            budget=fields.budget or None,
            fraction_bits=FRACTION_BITS if fields.flags & FLAG_FRACTION else 0,
            signed=bool(fields.flags & FLAG_SIGNED),
            float_scale=_read_scale(read, fields.flags) if fields.flags & FLAG_FLOAT else None,
            channel_axis=bool(fields.flags & FLAG_CHANNEL_AXIS),
            varies=varies,
            screen=screen,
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
    claim = f"format version {fields.version}, and this linespiht reads versions 1 to {VERSION}"
    is_known = 1 <= fields.version <= VERSION
    if not _is_sealed(data):
        also = "" if is_known else f" (it claims {claim})"
        raise DamagedStreamError(f"the header is damaged: its checksum is wrong{also}")
    if not is_known:
        remedy = ": it needs a newer one" if fields.version > VERSION else ""
        raise FormatError(f"the stream has {claim}{remedy}")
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
