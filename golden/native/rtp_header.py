"""``linespiht_rtp.h`` for ctypes."""

import ctypes
from ctypes import c_bool, c_double, c_int, c_size_t, c_uint8, c_uint16, c_void_p
from ctypes import c_uint32 as u32
from ctypes import c_uint64 as u64
from functools import cache
from typing import Any

from . import library
from .header import Format, _fields

SYSTEM_ERROR = -31


class Bytes(ctypes.Structure):
    _fields_ = (("data", c_size_t), ("size", c_size_t))


class Sender(ctypes.Structure):
    _fields_ = (
        *_fields(u32, "max_size payload_type ssrc timestamp"),
        ("sequence", c_uint16),
        *_fields(c_uint8, "frame_number display"),
        ("format", Format),
        ("segment", c_void_p),
        *_fields(u32, "index end offset"),
    )


class Datagram(ctypes.Structure):
    _fields_ = (
        ("format", Format),
        *_fields(u32, "payload_type ssrc timestamp"),
        ("sequence", c_uint16),
        *_fields(c_uint8, "frame_number display"),
        ("marker", c_bool),
        *_fields(u32, "index length offset"),
        ("fragment", Bytes),
    )


class Frame(ctypes.Structure):
    _fields_ = (
        ("format", Format),
        *_fields(u32, "code timestamp"),
        *_fields(c_uint8, "frame_number display"),
        ("is_first", c_bool),
        *_fields(u32, "count lost"),
        *_fields(c_void_p, "segments came"),
        ("memory", Bytes),
    )


class Closed(ctypes.Structure):
    _fields_ = (("count", u32), ("frames", Frame * 2))


_SENDER, _FORMAT, _CLOSED = map(ctypes.POINTER, (Sender, Format, Closed))
_ADDRESS, _STATUS, _BYTES = c_void_p, c_int, (c_void_p, c_size_t)

# The result, and then the arguments.
FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "rtp_give": (_STATUS, _SENDER, _FORMAT, u32, u32, _ADDRESS),
    "rtp_take": (c_size_t, _SENDER, _ADDRESS),
    "rtp_parse": (_STATUS, *_BYTES, ctypes.POINTER(Datagram)),
    "rtp_reassembler_new": (_ADDRESS, u64, u64),
    "rtp_reassembler_free": (None, _ADDRESS),
    "rtp_push": (None, _ADDRESS, *_BYTES, c_double, ctypes.POINTER(Bytes), _CLOSED),
    "rtp_flush": (None, _ADDRESS, c_bool, _CLOSED),
    "rtp_counts_of": (ctypes.POINTER(u64 * 7), _ADDRESS),
    "rtp_heard": (c_double, _ADDRESS),
    "rtp_write_file": (_STATUS, ctypes.POINTER(Frame), *_BYTES, _ADDRESS),
    "rtp_split_file": (_STATUS, _FORMAT, *_BYTES, _ADDRESS, _ADDRESS),
    "udp_send": (_STATUS, c_int, _SENDER, c_double, c_double),
    "udp_reader_new": (_ADDRESS, c_int, _ADDRESS),
    "udp_reader_free": (None, _ADDRESS),
    "udp_read": (_STATUS, _ADDRESS, c_double, _CLOSED),
}


@cache
def function(name: str) -> Any:
    """``linespiht_NAME``. After a call, ``ctypes.get_errno`` has its ``errno``."""
    prototype = ctypes.CFUNCTYPE(*FUNCTIONS[name], use_errno=True)
    return prototype((f"linespiht_{name}", library.load()))
