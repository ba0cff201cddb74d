"""Headerless dumps: one byte a sample up to 8 bits, two above, with the value in the low bits."""

import io
from collections.abc import Sequence
from typing import BinaryIO, NamedTuple

import numpy as np

from ..golden.errors import FormatError, ParameterError
from ..golden.params import check_choice
from .image import Image, bytes_left, check_size, read_array, row_blocks, storage

_BYTE_ORDERS = {"little": "<", "big": ">"}


class Dump(NamedTuple):
    """What a header would have said."""

    width: int
    height: int
    channels: int
    depth: int
    dtype: np.dtype
    planar: bool

    @classmethod
    def describe(
        cls,
        size: Sequence[int],
        depth: int | None,
        byte_order: str | None,
        signed: bool,
        planar: bool,
    ) -> "Dump":
        if np.shape(size) not in ((2,), (3,)):
            raise ParameterError(f"raw is (width, height) or (width, height, channels), not {size}")
        width, height, channels = (*size, 1)[:3]
        check_size(width, height, channels)
        if depth is None:
            raise ParameterError("a raw dump needs its depth")
        if depth > 8 and byte_order is None:
            raise ParameterError(f"a raw dump of depth {depth} needs its byte order, little or big")
        check_choice("byte order", byte_order or "little", tuple(_BYTE_ORDERS))
        dtype = storage(depth, _BYTE_ORDERS[byte_order or "little"], signed)
        return cls(int(width), int(height), int(channels), int(depth), dtype, planar)

    def read(self, file: BinaryIO) -> Image:
        size = self.width * self.height * self.channels * self.dtype.itemsize
        if not file.seekable():
            file = io.BytesIO(file.read())
        if (found := bytes_left(file)) != size:
            raise FormatError(
                f"it has {found} bytes, but {self.width}x{self.height}x{self.channels} samples "
                f"of depth {self.depth} take {size}"
            )
        if self.planar:
            planes = read_array(file, (self.channels, self.height, self.width), self.dtype)
            samples = np.moveaxis(planes, 0, -1)
        else:
            samples = read_array(file, (self.height, self.width, self.channels), self.dtype)
        for block in row_blocks(samples):
            self._fit_depth(block)
        return Image(samples, self.depth)

    def _fit_depth(self, block: np.ndarray) -> None:
        """A signed sample may come with or without its sign extended."""
        spare = 8 * self.dtype.itemsize - self.depth
        fitted = block << spare >> spare
        if (wrong := (fitted != block) & (block >> self.depth != 0)).any():
            hint = ": check the depth and the byte order" if self.depth > 8 else ""
            raise FormatError(f"sample {block[wrong][0]} is outside depth {self.depth}{hint}")
        block[...] = fitted
