"""A frame of a headerless dump: its planes, in a pixel format, with any padding."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..golden.errors import ParameterError, check_range
from ..golden.settings import MAX_HEIGHT
from . import pixel_formats
from .image import Image, check_size, storage
from .pixel_formats import SPARE, PixelFormat
from .planes import CHROMA_STEPS, check_sampling, join_planes, split_planes

_MAX_STRIDE = 1 << 32
_BLOCK_SAMPLES = 1 << 20
# So many rows end on a whole group of any packing, at any width.
_WHOLE_ROWS = 4


class Plane(NamedTuple):
    channels: tuple[int, ...]
    rows: int
    samples: int
    """In a row."""
    stride: int | None
    """None if a row starts at the bit where the last one ended."""
    size: int
    """In bytes, with the rows of padding."""

    def blocks(self) -> Iterator[range]:
        """Its rows, in pieces small enough to convert without minding the memory."""
        step = _WHOLE_ROWS * max(1, _BLOCK_SAMPLES // (_WHOLE_ROWS * self.samples))
        return (range(top, min(top + step, self.rows)) for top in range(0, self.rows, step))

    def places(self, channel: int) -> slice:
        """Where a row has this channel. One that comes twice in the pattern is evenly spaced."""
        period = len(self.channels) // self.channels.count(channel)
        return slice(self.channels.index(channel), None, period)


@dataclass(frozen=True)
class Dump:
    """What a header would have said."""

    width: int
    height: int
    format: PixelFormat
    stride: int | None = None
    """Bytes from one row of the first plane to the next. The other planes are in proportion."""
    stored_height: int | None = None
    """Rows from the first plane to the next, likewise."""

    @classmethod
    def describe(
        cls,
        size: Sequence[int],
        depth: int | None,
        *,
        sampling: str | None = None,
        pixel_format: str | None = None,
        stride: int | None = None,
        stored_height: int | None = None,
        **flags: Any,
    ) -> "Dump":
        """From the options that users give. ``flags`` are those of ``from_flags``."""
        if np.shape(size) not in ((2,), (3,)):
            raise ParameterError(f"raw is (width, height) or (width, height, channels), not {size}")
        width, height, channels = (*size, None)[:3]
        assert width is not None and height is not None
        check_size(width, height, 1 if channels is None else channels)
        if pixel_format is None:
            format = pixel_formats.from_flags(channels, depth, sampling, **flags)
        else:
            format = pixel_formats.from_name(pixel_format, depth, sampling, **flags)
        check_sampling(format.sampling, channels or format.channels)
        if channels not in (None, format.channels):
            raise ParameterError(
                f"pixel format {pixel_format} has {format.channels} channels, not {channels}"
            )
        check_size(width, height, format.channels)
        if stride is not None:
            check_range("stride", stride, 1, _MAX_STRIDE)
        if stored_height is not None:
            check_range("stored height", stored_height, height, MAX_HEIGHT)
        padding = [value and int(value) for value in (stride, stored_height)]
        dump = cls(int(width), int(height), format, *padding)
        if not dump.rows_fit:
            needed = max(format.packing.row_bytes(plane.samples) for plane in dump.planes[:2])
            raise ParameterError(
                f"stride {stride} is too small: a row's samples take {needed} bytes"
            )
        return dump

    def _steps(self, channel: int) -> tuple[int, int]:
        """The rows and columns that one of its samples covers."""
        return CHROMA_STEPS.get(self.format.sampling or "", (1, 1)) if channel > 0 else (1, 1)

    @cached_property
    def planes(self) -> list[Plane]:
        packing = self.format.packing
        planes: list[Plane] = []
        for channels in self.format.planes:
            down, across = self._steps(max(channels))
            samples = -(-self.width // across) * len(channels)
            stored_rows = -(-(self.stored_height or self.height) // down)
            stride: int | None = packing.usual_stride(samples)
            if self.stride:
                stride = -(-self.stride * len(channels) // across) if planes else self.stride
            elif packing.runs_on:
                stride = None
            size = stored_rows * stride if stride else packing.row_bytes(stored_rows * samples)
            planes.append(Plane(channels, -(-self.height // down), samples, stride, size))
        return planes

    @property
    def rows_fit(self) -> bool:
        row_bytes = self.format.packing.row_bytes
        return all(
            row_bytes(plane.samples) <= plane.stride for plane in self.planes if plane.stride
        )

    @property
    def frame_bytes(self) -> int:
        return sum(plane.size for plane in self.planes)

    @property
    def _is_plain(self) -> bool:
        """Whether it is laid out as an array is."""
        return self.format.planes == (tuple(range(self.format.channels)),)

    def unpack(self, data: bytes | bytearray) -> Image:
        format, start = self.format, 0
        channels: dict[int, np.ndarray] = {}
        for plane in self.planes:
            rows = self._unpack_plane(plane, np.frombuffer(data, np.uint8, plane.size, start))
            channels |= {channel: rows[:, plane.places(channel)] for channel in plane.channels}
            start += plane.size
        parts = [channels[channel][:, : self.width] for channel in range(format.channels)]
        if self._is_plain:
            samples = rows.reshape(self.height, self.width, -1)
        elif format.sampling in CHROMA_STEPS:
            samples = join_planes(parts, format.sampling)
        else:
            samples = np.dstack(parts)
        return Image(samples, format.depth, format.sampling)

    def _unpack_plane(self, plane: Plane, data: np.ndarray) -> np.ndarray:
        packing, count = self.format.packing, plane.samples
        rows = np.empty((plane.rows, count), storage(packing.depth, signed=packing.signed))
        for block in plane.blocks():
            if plane.stride:
                stored = data.reshape(-1, plane.stride)[block.start : block.stop]
                found = packing.unpack(stored, count)
            else:
                stored = data[None, packing.row_bytes(block.start * count) :]
                found = packing.unpack(stored, len(block) * count)
            rows[block.start : block.stop] = found.reshape(-1, count)
        return rows

    def write(self, file: BinaryIO, samples: np.ndarray) -> None:
        """Padding is zeros."""
        samples = np.atleast_3d(samples)
        if self.format.sampling in CHROMA_STEPS:
            channels = split_planes(samples, self.format.sampling)
        else:
            channels = list(np.moveaxis(samples, 2, 0))
        for plane in self.planes:
            left = plane.size
            for block in plane.blocks():
                part = slice(block.start, block.stop)
                rows = samples[part] if self._is_plain else self._interleaved(plane, channels, part)
                data = self.format.packing.pack(rows.reshape(len(rows) if plane.stride else 1, -1))
                if plane.stride and plane.stride > data.shape[1]:
                    data = np.pad(data, ((0, 0), (0, plane.stride - data.shape[1])))
                file.write(np.ascontiguousarray(data).reshape(-1).data)
                left -= data.size
            for done in range(0, left, _BLOCK_SAMPLES):
                file.write(bytes(min(_BLOCK_SAMPLES, left - done)))

    def _interleaved(self, plane: Plane, channels: list[np.ndarray], part: slice) -> np.ndarray:
        if len(plane.channels) == 1:
            return channels[plane.channels[0]][part]
        # A spare word is all ones, as an opaque alpha would be.
        shape = part.stop - part.start, plane.samples
        rows = np.full(shape, (1 << self.format.depth) - 1, storage(self.format.depth))
        for channel in set(plane.channels) - {SPARE}:
            source, target = channels[channel][part], rows[:, plane.places(channel)]
            target[:, : source.shape[1]] = source
            # An odd width ends on a whole pair of pixels.
            target[:, source.shape[1] :] = source[:, -1:]
        return rows
