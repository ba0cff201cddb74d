"""Whole frames through the C library's own framings, as a program in C has them."""

import ctypes

import numpy as np

from linespiht.golden.native import header, library
from linespiht.golden.native.coders import Coder, call, image_of, segment_format, span

FRAMINGS = {"file": header.FILE, "packets": header.PACKETS, "none": header.BARE}


def format_of(params):
    format = segment_format(params)
    format.framing, format.alignment = FRAMINGS[params.framing], params.align or 0
    format.channel_axis = params.channel_axis
    return format


def read_format(data):
    format = header.Format()
    call("read_format", *span(data), format)
    return format


def encode(encoder, format, image):
    """``image`` is a ``header.Image``."""
    output = np.full(library.load().linespiht_frame_bound(format), 0xAA, np.uint8)
    call("encode", encoder, image, *span(output), ctypes.byref(size := ctypes.c_size_t()))
    return output[: size.value].tobytes()


def decode(data, format=None, top=0, rows=None):
    """The status, the rows, and the bytes used."""
    format = format or read_format(data)
    shape = (format.height - top if rows is None else rows, format.width, format.channels)
    pixels, used = np.full(shape, 0xAA, "u1" if format.depth <= 8 else "u2"), ctypes.c_size_t()
    decoder, image = Coder("decoder", format), image_of(pixels, top)
    return call("decode", decoder, *span(data), image, ctypes.byref(used)), pixels, used.value
