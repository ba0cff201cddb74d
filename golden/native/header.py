"""``linespiht.h`` and ``framings.c`` for ctypes. Buffers and coders are passed as addresses."""

import ctypes
from ctypes import POINTER, c_bool, c_char_p, c_double, c_int, c_size_t, c_ssize_t, c_void_p
from ctypes import c_uint32 as u32
from ctypes import c_uint64 as u64
from typing import Any

OK, WRONG_CRC, CUT_SHORT, WRONG_LENGTH, SEGMENTS_LOST = range(5)
NO_MEMORY = -1
EVEN, VARYING, SCREEN = range(3)
FILE, PACKETS, BARE = range(3)
UNSIGNED, SIGNED, FLOAT, DOUBLE = range(4)
STEPS = 64


def _fields(kind: Any, names: str) -> list[tuple[str, Any]]:
    return [(name, kind) for name in names.split()]


class Video(ctypes.Structure):
    _fields_ = (
        *_fields(u32 * 2, "frame_rate pixel_aspect"),
        *_fields(u32, "range interlace chroma_siting"),
    )


class Format(ctypes.Structure):
    _fields_ = (
        *_fields(u32, "width height channels depth strip_height budget"),
        *_fields(u32, "sampling coding framing alignment"),
        *_fields(c_bool, "rct channel_axis has_video"),
        ("sample_type", u32),
        *_fields(c_double, "float_offset float_step"),
        ("video", Video),
    )


class Image(ctypes.Structure):
    _fields_ = (
        ("data", c_void_p * 4),
        ("stride", c_ssize_t * 4),
        *_fields(u32, "top rows"),
        ("planar", c_bool),
    )


_FORMAT, _IMAGE, _ADDRESS, _STATUS = POINTER(Format), POINTER(Image), c_void_p, c_int
_BYTES, _RANGE = (_ADDRESS, c_size_t), (u32, u32)

# The result, and then the arguments.
FUNCTIONS: dict[str, tuple[Any, ...]] = {
    "status_text": (c_char_p, _STATUS),
    "kernels": (c_char_p,),
    "check_format": (_STATUS, _FORMAT),
    "read_format": (_STATUS, *_BYTES, _FORMAT),
    "frame_bound": (u64, _FORMAT),
    "segment_bound": (u64, _FORMAT, u32),
    "find_segments": (_STATUS, _FORMAT, *_RANGE, *_BYTES, _ADDRESS),
    "decoder_new": (_STATUS, _FORMAT, u64, _ADDRESS),
    "decoder_free": (None, _ADDRESS),
    "decode": (_STATUS, _ADDRESS, *_BYTES, _IMAGE, _ADDRESS),
    "decode_segments": (_STATUS, _ADDRESS, *_RANGE, _ADDRESS, _IMAGE),
    "encoder_new": (_STATUS, _FORMAT, u64, _ADDRESS),
    "encoder_free": (None, _ADDRESS),
    "set_step": (_STATUS, _ADDRESS, u32),
    "set_screen": (_STATUS, _ADDRESS, u32, u32),
    "set_mean": (_STATUS, _ADDRESS, u64),
    "encode": (_STATUS, _ADDRESS, _IMAGE, *_BYTES, _ADDRESS),
    "encode_segments": (_STATUS, _ADDRESS, *_RANGE, _IMAGE, _ADDRESS, *_BYTES, _ADDRESS),
    "count_bits": (_STATUS, _ADDRESS, *_RANGE, _IMAGE, _ADDRESS),
    "requantize": (_STATUS, _ADDRESS, _ADDRESS, u32, *_BYTES, *_BYTES, _ADDRESS),
    "python_crc": (u32, u32, *_BYTES),
    "python_block_crcs": (None, _ADDRESS, _ADDRESS, _ADDRESS, c_size_t, _ADDRESS),
    "python_search": (c_size_t, *_BYTES, c_bool, u64, _ADDRESS, _ADDRESS, _ADDRESS),
}


def declare(library: ctypes.CDLL) -> None:
    for name, (result, *arguments) in FUNCTIONS.items():
        function = getattr(library, f"linespiht_{name}")
        function.restype, function.argtypes = result, arguments
