"""NumPy's own files. The header is checked first, and no pickle is ever loaded."""

import warnings
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from ..golden.errors import FormatError
from ..golden.stream.arrays import check_channel_axis
from .image import Image, SizeCheck, bytes_left, check_size, read_array, row_blocks, type_depth


def read(file: BinaryIO, admit: SizeCheck) -> Image:
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    with warnings.catch_warnings(action="ignore"):
        shape, column_major, dtype = read_header(file)
    if dtype.kind not in "buif":
        raise FormatError(f"it holds samples of type {dtype}, not integers or floats")
    if len(shape) not in (2, 3):
        raise FormatError(f"it holds an array of shape {shape}, not (H, W) or (H, W, C)")
    height, width, channels = (*shape, 1)[:3]
    check_channel_axis(shape)
    check_size(width, height, channels)
    admit(width, height, channels)
    samples = read_array(file, shape[::-1] if column_major else shape, dtype)
    if bytes_left(file):
        raise FormatError("it holds more than one array, or other data follows the first")
    return Image(samples.T if column_major else samples, type_depth(dtype))


def write(file: BinaryIO, image: Image) -> None:
    # np.save writes past Python's file object, and then cannot say that the disk is full.
    header = npy.header_data_from_array_1_0(image.samples) | {"fortran_order": False}
    npy.write_array_header_1_0(file, header)
    for block in row_blocks(image.samples):
        file.write(np.ascontiguousarray(block).data)
