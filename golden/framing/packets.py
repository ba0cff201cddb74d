"""Packets: each segment of a fixed-rate stream, in a form that is found, checked and placed alone.

    offset   0       4        6       8        10    12       15      16
           │ magic │ format │ width │ height │ row │ budget │ check │ segment │ fill │ CRC-32 │

The fill is zeros up to a multiple of four bytes. A frame is its packets, then zeros up to a
multiple of 16 bytes, and has no other header or trailer. docs/link.md has the rest.
"""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from operator import xor
from typing import NamedTuple

from .. import options
from ..errors import DamagedStreamError, ParameterError, check_choice, check_range
from ..options import SAMPLINGS
from ..params import Params
from ..widths import FRACTION_BITS
from . import container
from .container import CRC_SIZE

MAGIC = b"\xb7\x4b\x1d\xe2"
HEADER_SIZE = 16
ALIGNMENT = 4
BLOCK = 16
"""The widest bus word. A CRC is taken as if zeros filled its last block, so no bus needs a part."""
FORMAT_CHANNEL_AXIS = 1 << 13

_HEADER = struct.Struct("<4s4H3s")
_MAX_SIDE, _MAX_BUDGET = (1 << 16) - 1, (1 << 24) - 1
# Data is taken for packets if a sound one ends this early: after the rest of the longest.
_SEARCH_SIZE = 2 * _MAX_BUDGET
_READ_SIZE = 1 << 12
# False starts may cost this many bytes of CRC for each byte of input, so that time stays linear.
_SEARCH_EFFORT = 1 << 10
_MOST_RANGES_NAMED = 20


def check(params: Params) -> None:
    """Refuses a stream that a packet's header cannot describe: one that no core can make."""
    if params.budget is None:
        raise ParameterError("packets need a fixed rate: give one (bpp)")
    if params.mode == "frame":
        raise ParameterError("packets need mode line or strip, not frame")
    if params.signed or params.float_scale:
        raise ParameterError("packets need unsigned samples")
    check_choice("with packets, channel count", params.channels, (1, 3))
    check_range("with packets, width", params.width, 1, _MAX_SIDE)
    check_range("with packets, height", params.height, 1, _MAX_SIDE)
    check_range("with packets, budget in bytes", params.budget, 1, _MAX_BUDGET)
    carried = _params(format_code(params), params.width, params.height, params.budget)
    for name in ("order", "wavelet", "colour", "allocation", "levels_h", "levels_v"):
        if (asked := getattr(params, name)) != (usual := getattr(carried, name)):
            raise ParameterError(f"packets have {name.replace('_', '-')} {usual}, not {asked}")


def format_code(params: Params) -> int:
    """All that is fixed when a core is built."""
    return (
        params.depth - 1
        | params.strip_height.bit_length() - 1 << 4
        | (params.channels == 3) << 7
        | (params.colour == "rct") << 8
        | (params.order == "onepass") << 9
        | SAMPLINGS.index(params.sampling) << 10
        | FORMAT_CHANNEL_AXIS * params.channel_axis
    )


@lru_cache(maxsize=16)
def _params(code: int, width: int, height: int, budget: int) -> Params:
    check_range("format code", code, 0, 2 * FORMAT_CHANNEL_AXIS - 1)
    check_range("sampling code", code >> 10 & 7, 0, len(SAMPLINGS) - 1)
    rows, sampling, is_onepass = 1 << (code >> 4 & 7), SAMPLINGS[code >> 10 & 7], code >> 9 & 1
    return Params(
        width,
        height,
        3 if code >> 7 & 1 else 1,
        (code & 15) + 1,
        rows,
        *(
            options.onepass_levels(rows, sampling)
            if is_onepass
            else options.default_levels(width, height, rows)
        ),
        colour="rct" if code >> 8 & 1 else "none",
        order="onepass" if is_onepass else "scan",
        budget=budget,
        fraction_bits=FRACTION_BITS,
        channel_axis=bool(code & FORMAT_CHANNEL_AXIS),
        sampling=sampling,
        packets=True,
    )


def segment_size(params: Params, row: int) -> int:
    return params.segment_budget(params.segment_rows(row // params.strip_height)) or 0


def packet_size(segment_size: int) -> int:
    return HEADER_SIZE + segment_size + -segment_size % ALIGNMENT + CRC_SIZE


def frame_size(params: Params) -> int:
    last_row = (params.segment_count - 1) * params.strip_height
    size = (params.segment_count - 1) * packet_size(segment_size(params, 0))
    size += packet_size(segment_size(params, last_row))
    return size + -size % BLOCK


def packet(params: Params, row: int, segment: bytes) -> bytes:
    """The packet of the segment whose top row is ``row``."""
    budget = (params.budget or 0).to_bytes(3, "little")
    header = _HEADER.pack(MAGIC, format_code(params), params.width, params.height, row, budget)
    body = header + bytes([reduce(xor, header)]) + segment + bytes(-len(segment) % ALIGNMENT)
    return body + _crc(body)


def _crc(body: bytes) -> bytes:
    return zlib.crc32(bytes(-len(body) % BLOCK), zlib.crc32(body)).to_bytes(CRC_SIZE, "little")


def wrap(params: Params, top: int, segments: bytes) -> bytes:
    """The packets of the segments from row ``top`` on. The frame's fill follows its last."""
    budget, parts = params.budget or 0, []
    for index, start in enumerate(range(0, len(segments), budget)):
        row = top + index * params.strip_height
        parts.append(packet(params, row, segments[start : start + budget]))
        if row + params.strip_height >= params.height:
            above = row // params.strip_height * packet_size(budget)
            parts.append(bytes(frame_size(params) - above - len(parts[-1])))
    return b"".join(parts)


class Packet(NamedTuple):
    params: Params
    row: int
    segment: bytes
    end: int
    """Where in the data its CRC ends."""


def find(source: container.Input) -> Iterator[Packet]:
    """Each sound packet. After a false start, the search goes on from that start's next byte.

    So a damaged packet hides no other, and what a sound one holds is never searched.
    """
    held, taken, effort = bytearray(), 0, 0

    def has(size: int) -> bool:
        nonlocal taken
        held.extend(more := source.read(max(0, size - len(held))))
        taken += len(more)
        return len(held) >= size

    while has(HEADER_SIZE):
        if start := _read_header(bytes(held[:HEADER_SIZE])):
            size = segment_size(*start)
            if has(end := packet_size(size)):
                if _crc(body := bytes(held[: end - CRC_SIZE])) == held[end - CRC_SIZE : end]:
                    del held[:end]
                    yield Packet(*start, body[HEADER_SIZE:][:size], taken - len(held))
                    continue
                effort += end
                if effort > _SEARCH_EFFORT * taken:
                    raise DamagedStreamError("the data is full of false starts of packets")
        if held.find(MAGIC, 1) < 0:
            has(_READ_SIZE)
        step = held.find(MAGIC, 1)
        del held[: step if step > 0 else 1 - len(MAGIC)]


def _read_header(header: bytes) -> tuple[Params, int] | None:
    magic, code, width, height, row, budget = _HEADER.unpack_from(header)
    if magic != MAGIC or reduce(xor, header):
        return None
    try:
        params = _params(code, width, height, int.from_bytes(budget, "little"))
    except ParameterError:
        return None
    return (params, row) if row < height and row % params.strip_height == 0 else None


def are_next(source: container.Input) -> bool:
    """Whether ``source`` holds packets, and not a file. It is left where it was."""
    start = source.read(container.HEADER_SIZE)
    found = bool(_read_header(start.ljust(HEADER_SIZE)[:HEADER_SIZE]))
    while not (found or container.is_header(start[: container.HEADER_SIZE])):
        start += (more := source.read(min(len(start), _SEARCH_SIZE - len(start))))
        found = any(find(container.Input(start)))
        if not more:
            break
    source.put_back(start)
    return found


@dataclass
class Frame:
    """The segments that came of one frame, by their top rows."""

    params: Params
    segments: dict[int, bytes] = field(default_factory=dict)
    end: int = 0
    """That of its last packet."""

    @property
    def rows(self) -> range:
        return range(0, self.params.height, self.params.strip_height)

    @property
    def lost(self) -> list[range]:
        """Each run of rows whose packets are missing."""
        height, rows = self.params.height, self.params.strip_height
        starts = [0, *(row + rows for row in self.segments)]
        return list(filter(None, map(range, starts, [*self.segments, height])))

    @property
    def damage(self) -> str | None:
        if not (lost := self.lost):
            return None
        names = [f"{run[0]}" if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in lost]
        if len(names) > _MOST_RANGES_NAMED:
            names[_MOST_RANGES_NAMED:] = [f"{sum(map(len, lost[_MOST_RANGES_NAMED:]))} more"]
        count = len(self.rows) - len(self.segments)
        return (
            f"{count} of {len(self.rows)} packets {'is' if count == 1 else 'are'} lost: "
            f"row{'s' * (sum(map(len, lost)) > 1)} {', '.join(names)}"
        )

    def packets(self) -> bytes:
        data = b"".join(packet(self.params, *entry) for entry in self.segments.items())
        return data + bytes(-len(data) % BLOCK)

    def file(self) -> bytes:
        """A sound file, in which a lost segment repeats the one above.

        With none of its own shape above, at the top or in a short last strip, it is zeros: grey.
        """
        params, above, parts = self.params, b"", []
        for row in self.rows:
            is_short = row + params.strip_height > params.height
            above = self.segments.get(row, b"" if is_short else above)
            parts.append(above or bytes(segment_size(params, row)))
        return container.stream(replace(params, packets=False), b"".join(parts))


def first_frame(source: container.Input) -> tuple[Frame, Iterator[Frame]]:
    """And the others."""
    others = frames(source)
    if not (frame := next(others, None)):
        raise DamagedStreamError("the packets are damaged: none is sound")
    return frame, others


def frames(source: container.Input) -> Iterator[Frame]:
    """Rows rise within a frame. So other settings or a row further up start the next frame, and the
    same row again is a repeat, unless that row is a whole frame.
    """
    frame, last = None, None
    for params, row, segment, end in find(source):
        if (params, row) == last and (frame or row):
            continue
        if frame and last and (params != frame.params or row < last[1]):
            yield frame
            frame = None
        frame, last = frame or Frame(params), (params, row)
        frame.segments[row], frame.end = segment, end
        if row == frame.rows[-1]:
            yield frame
            frame = None
    if frame:
        yield frame
