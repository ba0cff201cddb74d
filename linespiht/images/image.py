"""An image in memory, and the steps that several file formats share."""

import errno
import io
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..golden.errors import FormatError, LinespihtError, check_range
from ..golden.options import MOSAICS
from ..golden.settings import MAX_CHANNELS, MAX_HEIGHT, MAX_SAMPLES, MAX_WIDTH
from ..golden.video import VideoInfo

BAYER_PHASES = MOSAICS
SEVERAL = "it holds several images: save the one to code on its own"
SizeCheck = Callable[[int, int, int], object]
"""A reader calls it with the width, height and channels in a header, before it reads a sample."""

# Past the size of an 8K frame with alpha, a file must be long enough to make its claim credible.
_CREDIBLE_SAMPLES = 1 << 27
_CREDIBLE_SAMPLES_PER_BYTE = 1 << 14
_BLOCK_SAMPLES = 1 << 20
_READ_BYTES = 1 << 24
_ORIENTATION_TAG = 0x112


class _Pair(NamedTuple):
    samples: np.ndarray
    """(H, W) or (H, W, C)."""
    depth: int | None
    """Bits per sample; None for floats, and for integers stored in more than 16 bits."""


class Image(_Pair):
    """Samples with their depth. It unpacks as a pair, and passes for an array in NumPy's calls."""

    sampling: str | None = None
    """A Bayer phase such as "rggb", of an (H, W) mosaic, or "444", "422" or "420", of (H, W, 3)
    Y, Cb and Cr, where each chroma sample is repeated over the pixels that it covers."""
    video: VideoInfo | None = None
    """The frame rate and the like, of a frame of video."""
    maxval: int | None = None
    """White in a Netpbm file, if it is not ``2**depth - 1``."""

    def __new__(
        cls,
        samples: np.ndarray,
        depth: int | None,
        sampling: str | None = None,
        video: VideoInfo | None = None,
        maxval: int | None = None,
    ) -> "Image":
        image = super().__new__(cls, samples, depth)
        image.sampling, image.video, image.maxval = sampling, video, maxval
        return image

    def _replace(self, **changes: Any) -> "Image":
        return Image(**self._asdict() | vars(self) | changes)

    __replace__ = _replace

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.samples, dtype, copy=copy)


def is_signed(samples: np.ndarray) -> bool:
    """A type wider than 16 bits says nothing about its samples, so they speak for themselves."""
    return samples.dtype.kind == "i" and (samples.itemsize <= 2 or bool(samples.min() < 0))


def bits_needed(samples: np.ndarray) -> int:
    return max(int(samples.max()), ~int(samples.min())).bit_length() + is_signed(samples)


def type_depth(dtype: np.dtype) -> int | None:
    if dtype.kind == "b":
        return 1
    return 8 * dtype.itemsize if dtype.kind in "iu" and dtype.itemsize <= 2 else None


def storage(depth: int, byte_order: str = "=", signed: bool = False) -> np.dtype:
    return np.dtype(f"{byte_order}{'i' if signed else 'u'}{1 if depth <= 8 else 2}")


@contextmanager
def failing_as(message: str) -> Iterator[None]:
    """On a broken file the libraries raise errors of every type, in words of their own."""
    try:
        yield
    except (LinespihtError, MemoryError, Warning):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        raise FormatError(message) from error


def is_seekable(file: BinaryIO) -> bool:
    return hasattr(file, "seekable") and file.seekable()


def read_up_to(file: BinaryIO, size: int) -> bytearray:
    """Fewer bytes only at the end. Memory is spent on those that come, not on those claimed."""
    data = bytearray()
    while len(data) < size and (part := file.read(min(size - len(data), _READ_BYTES))):
        data += part
    return data


def bytes_left(file: BinaryIO) -> int:
    here = file.tell()
    return file.seek(0, io.SEEK_END) - file.seek(here)


def check_size(width: int, height: int, channels: int, file_size: int | None = None) -> None:
    """Refuses what a header claims, before anything is allocated for it."""
    check_range("width", width, 1, MAX_WIDTH)
    check_range("height", height, 1, MAX_HEIGHT)
    check_range("channel count", channels, 1, MAX_CHANNELS)
    count = int(width) * int(height) * int(channels)
    check_range("total sample count", count, 1, MAX_SAMPLES)
    if file_size and count > max(_CREDIBLE_SAMPLES, _CREDIBLE_SAMPLES_PER_BYTE * file_size):
        raise FormatError(f"it claims {width}x{height} pixels, too many for its {file_size} bytes")


def check_single(count: int, kind: str, parts: str) -> None:
    if count > 1:
        raise FormatError(f"it is {kind}, with {count} {parts}: save the one to code on its own")


def read_array(file: BinaryIO, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """Uncompressed samples, in the machine's byte order, with no second copy."""
    size, left = int(np.prod(shape, dtype=object)) * dtype.itemsize, bytes_left(file)
    if left < size:
        raise FormatError(f"it is cut short: it has {left} of {size} bytes of samples")
    samples = np.empty(shape, dtype.newbyteorder("="))
    file.readinto(samples.reshape(-1).view(np.uint8))  # type: ignore[attr-defined]
    return samples if dtype.isnative else samples.byteswap(inplace=True)


def row_blocks(samples: np.ndarray) -> Iterator[np.ndarray]:
    """The image in pieces small enough to convert without minding the memory."""
    step = max(1, _BLOCK_SAMPLES // samples[0].size)
    return (samples[top : top + step] for top in range(0, len(samples), step))


def unpack_bits(rows: np.ndarray, bits: int, width: int) -> np.ndarray:
    """Rows of bytes to rows of 1-, 2-, 4- or 8-bit values, the first in the top bits."""
    shifts = np.arange(8 - bits, -1, -bits, dtype=np.uint8)
    return (rows[..., None] >> shifts & (1 << bits) - 1).reshape(len(rows), -1)[:, :width]


def look_up(palette: np.ndarray, indices: np.ndarray) -> np.ndarray:
    if (highest := int(indices.max())) >= len(palette):
        raise FormatError(f"it uses colour {highest} of a palette of {len(palette)}")
    return palette[indices]


def upright(samples: np.ndarray, orientation: Any) -> np.ndarray:
    """Turns stored rows into those that a viewer shows, by a TIFF or Exif orientation code."""
    if orientation in (5, 6, 7, 8):
        samples = samples.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        samples = samples[:, ::-1]
    if orientation in (3, 4, 7, 8):
        samples = samples[::-1]
    return samples


def upright_size(width: int, height: int, orientation: Any) -> tuple[int, int]:
    return (height, width) if orientation in (5, 6, 7, 8) else (width, height)


def exif_orientation(exif: bytes) -> Any:
    """Viewers ignore an Exif block that they cannot read, and so does this."""
    if not exif:
        return None
    from PIL.Image import Exif

    with warnings.catch_warnings(action="ignore"):
        try:
            (tags := Exif()).load(exif)
            return tags.get(_ORIENTATION_TAG)
        except Exception:
            return None
