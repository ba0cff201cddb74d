"""Headerless dumps: frames of plain or packed samples, planar YUV and UYVY."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import BinaryIO

import numpy as np

from ..golden.errors import FormatError, ParameterError
from ..golden.params import check_choice, check_range
from .image import Image, bytes_left, check_size, is_seekable, read_up_to, row_blocks, storage
from .packing import BYTE_ORDERS, MIPI_DEPTHS, PACKINGS, Packing
from .planes import CHROMA_STEPS, check_sampling, join_planes, plane_shapes, split_planes

_MAX_STRIDE = 1 << 32
_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class Dump:
    """What a header would have said."""

    width: int
    height: int
    channels: int
    packing: Packing
    planar: bool = False
    stride: int | None = None
    """Bytes from one row to the next. Those of a half-width chroma plane are half as far apart."""
    sampling: str | None = None
    uyvy: bool = False

    @classmethod
    def describe(
        cls,
        size: Sequence[int],
        depth: int | None,
        *,
        byte_order: str | None = None,
        signed: bool = False,
        planar: bool = False,
        packing: str | None = None,
        stride: int | None = None,
        sampling: str | None = None,
        uyvy: bool = False,
    ) -> "Dump":
        if np.shape(size) not in ((2,), (3,)):
            raise ParameterError(f"raw is (width, height) or (width, height, channels), not {size}")
        if uyvy and (planar or sampling not in (None, "422")):
            raise ParameterError(
                f"UYVY is interleaved 4:2:2, not {'planar' if planar else sampling}"
            )
        sampling = "422" if uyvy else sampling
        width, height, channels = (*size, 3 if sampling in CHROMA_STEPS else 1)[:3]
        check_size(width, height, channels)
        check_sampling(sampling, channels)
        # Only 4:4:4 can be interleaved like any three channels, and then the size says so.
        if sampling in CHROMA_STEPS and not uyvy and (sampling != "444" or len(size) == 2):
            planar = True
        layout = _packing(packing or "low", depth, byte_order, signed)
        dump = cls(int(width), int(height), int(channels), layout, planar, None, sampling, uyvy)
        if stride is None:
            return dump
        check_range("stride", stride, 1, _MAX_STRIDE)
        dump = replace(dump, stride=int(stride))
        if not dump._rows_fit:
            needed = layout.row_bytes(dump._planes[0][1])
            raise ParameterError(
                f"stride {stride} is too small: a row's samples take {needed} bytes"
            )
        return dump

    @property
    def _planes(self) -> list[tuple[int, int, int]]:
        """Each plane's rows, and the samples and bytes in one of them."""
        if self.uyvy:
            shapes = [(self.height, 4 * -(-self.width // 2))]
        elif not self.planar:
            shapes = [(self.height, self.width * self.channels)]
        elif self.sampling in CHROMA_STEPS:
            shapes = plane_shapes(self.width, self.height, self.sampling)
        else:
            shapes = [(self.height, self.width)] * self.channels
        planes = []
        for index, (rows, count) in enumerate(shapes):
            share = CHROMA_STEPS.get(self.sampling or "", (1, 1))[1] if index else 1
            step = -(-self.stride // share) if self.stride else self.packing.row_bytes(count)
            planes.append((rows, count, step))
        return planes

    @property
    def _rows_fit(self) -> bool:
        return all(self.packing.row_bytes(count) <= step for _, count, step in self._planes)

    @property
    def frame_bytes(self) -> int:
        return sum(rows * step for rows, _, step in self._planes)

    def frames(self, file: BinaryIO, only_one: bool = False) -> Iterator[Image]:
        """A file's size is checked before its first frame, and a pipe's at its end."""
        if is_seekable(file):
            self._check_length(bytes_left(file), only_one)
        length = 0
        while data := read_up_to(file, self.frame_bytes):
            length += len(data)
            while only_one and (rest := read_up_to(file, _BLOCK_BYTES)):
                length += len(rest)
            self._check_length(length, only_one)
            yield self.unpack(data)
        self._check_length(length, only_one)

    def _check_length(self, length: int, only_one: bool) -> None:
        count, rest = divmod(length, self.frame_bytes)
        if count and not rest and (count == 1 or not only_one):
            return
        fits = [f"exactly {count} frames"] if count and not rest else []
        others = [(length / other.frame_bytes, name) for name, other in self._others(length)]
        fits += [f"the size of {name}" for frames, name in others if frames == 1]
        several = [f"{n:.0f} frames of {name}" for n, name in others if n > 1 and n.is_integer()]
        fits += several[:1] if rest else []
        advice = f": that is {', or '.join(fits[:3])}" if fits else ""
        if count and rest:
            advice += f"{';' if fits else ':'} as given, {rest} bytes are left after frame {count}"
        raise FormatError(
            f"it has {length} bytes, but {self.width}x{self.height}x{self.channels} samples "
            f"of depth {self.packing.depth} take {self.frame_bytes}{advice}"
        )

    def _others(self, length: int) -> Iterator[tuple[str, "Dump"]]:
        """Descriptions that differ from this one in a single thing, the likeliest first."""
        tight = replace(self, stride=None)
        for depth in sorted(MIPI_DEPTHS, key=lambda depth: depth != self.packing.depth):
            packed = replace(tight, packing=Packing("mipi", depth))
            yield f"packed {depth}-bit (--packing mipi)", packed
        for depth, name in ((8, "one byte"), (16, "two bytes")):
            yield f"{name} a sample", replace(tight, packing=Packing("low", depth))
        for sampling in ("420", "422"):
            name = f"{':'.join(sampling)} (--sampling {sampling}"
            planar = replace(tight, channels=3, planar=True, sampling=sampling, uyvy=False)
            yield name + (" or --uyvy)" if sampling == "422" else ")"), planar
        for channels in (1, 3, 4):
            plain = replace(tight, channels=channels, sampling=None, uyvy=False)
            yield f"{self.width}x{self.height}x{channels}", plain
        stride = length * self._planes[0][2] // self.frame_bytes
        if stride and (padded := replace(self, stride=stride))._rows_fit:
            yield f"rows of {stride} bytes (--stride {stride})", padded

    def unpack(self, data: bytes | bytearray) -> Image:
        dtype = storage(self.packing.depth, signed=self.packing.signed)
        planes, start = [], 0
        for rows, count, step in self._planes:
            stored = np.frombuffer(data, np.uint8, rows * step, start).reshape(rows, step)
            plane, start, top = np.empty((rows, count), dtype), start + rows * step, 0
            for block in row_blocks(stored):
                plane[top : top + len(block)] = self.packing.unpack(block, count)
                top += len(block)
            planes.append(plane)
        if self.uyvy:
            planes = [planes[0][:, 1::2][:, : self.width], planes[0][:, ::4], planes[0][:, 2::4]]
        if len(planes) == 1:
            samples = planes[0].reshape(self.height, self.width, self.channels)
        elif self.sampling:
            samples = join_planes(planes, self.sampling)
        else:
            samples = np.dstack(planes)
        return Image(samples, self.packing.depth, self.sampling)

    def write(self, file: BinaryIO, samples: np.ndarray) -> None:
        for plane, (_, _, step) in zip(
            self._split(np.atleast_3d(samples)), self._planes, strict=True
        ):
            for block in row_blocks(plane):
                rows = self.packing.pack(block.reshape(len(block), -1))
                file.write(np.pad(rows, ((0, 0), (0, step - rows.shape[1]))).tobytes())

    def _split(self, samples: np.ndarray) -> list[np.ndarray]:
        if self.uyvy:
            pairs = np.pad(samples, ((0, 0), (0, self.width % 2), (0, 0)), "edge")
            return [pairs.reshape(self.height, -1, 6)[..., [1, 0, 2, 3]]]
        if not self.planar:
            return [samples]
        if self.sampling in CHROMA_STEPS:
            return split_planes(samples, self.sampling)
        return list(np.moveaxis(samples, 2, 0))


def _packing(name: str, depth: int | None, byte_order: str | None, signed: bool) -> Packing:
    check_choice("packing", name, PACKINGS)
    check_choice("byte order", byte_order or "little", tuple(BYTE_ORDERS))
    if depth is None:
        raise ParameterError("a raw dump needs its depth")
    if name == "mipi" and depth not in MIPI_DEPTHS:
        raise ParameterError(f"packing mipi is for depths of 10, 12 and 14, not {depth}")
    if name != "mipi" and depth > 8 and byte_order is None:
        packed = ", unless it is packed (--packing mipi)" * (depth in MIPI_DEPTHS)
        raise ParameterError(
            f"a raw dump of depth {depth} needs its byte order, little or big{packed}"
        )
    return Packing(name, int(depth), byte_order or "little", signed)
