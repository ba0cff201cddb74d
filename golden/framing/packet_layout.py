"""One packet: a segment in a form that is found, checked and placed alone.

    offset   0       4        6       8        10    12       15      16
           │ magic │ format │ width │ height │ row │ budget │ check │ segment │ fill │ CRC-32 │

The check is the XOR of the header's other bytes. The fill is zeros up to a multiple of four bytes.
"""

import struct
from functools import reduce
from operator import xor

import numpy as np

from ..errors import ParameterError
from ..params import Params
from . import chain
from .container import CRC_SIZE
from .link_format import format_code, params_of
from .segments import Segments
from .source import Buffer

MAGIC = b"\xb7\x4b\x1d\xe2"
HEADER_SIZE = 16
ALIGNMENT = 4
AROUND = chain.Wrapping(HEADER_SIZE, ALIGNMENT, CRC_SIZE)

HEADER = np.dtype({"names": ["shape", "row", "budget"], "formats": ["V10", "<u2", "V3"],
                   "itemsize": HEADER_SIZE})  # fmt: skip
"""A header as its row, and the parts before and after that, which a frame's packets share."""

_FIELDS = struct.Struct("<4s4H3sB")


def segment_size(params: Params, row: int) -> int:
    """If segments vary, this is the most."""
    return params.longest_segment(params.segment_rows(row // params.strip_height))


def packet_size(segment_size: int) -> int:
    return HEADER_SIZE + segment_size + -segment_size % ALIGNMENT + CRC_SIZE


def headers(segments: Segments) -> np.ndarray:
    """Four words for each."""
    params = segments.params
    budget = (params.budget or 0).to_bytes(3, "little")
    common = _FIELDS.pack(MAGIC, format_code(params), params.width, params.height, 0, budget, 0)
    found = np.tile(np.frombuffer(common, np.uint8), (len(segments), 1))
    rows = segments.top + params.strip_height * np.arange(len(segments))
    found.view(HEADER)["row"][:, 0] = rows
    found[:, -1] = reduce(xor, common) ^ rows & 255 ^ rows >> 8
    return found.view("<u4")


def read_header(header: Buffer) -> tuple[Params, int] | None:
    """Its settings and its row, if these 16 bytes are a header."""
    magic, code, width, height, row, budget, _ = _FIELDS.unpack(header)
    if magic != MAGIC or reduce(xor, header):
        return None
    try:
        params = params_of(code, width, height, int.from_bytes(budget, "little"))
    except ParameterError:
        return None
    return (params, row) if row < height and row % params.strip_height == 0 else None
