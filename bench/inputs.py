"""The pictures that are measured."""

import sys
import zlib
from pathlib import Path

import numpy as np

import linespiht

_SMALLEST = 64


def photographs(folder: Path) -> list[np.ndarray]:
    """The images in ``folder``, or in its kodak/ if it has one, as 8-bit RGB."""
    if (folder / "kodak").is_dir():
        folder /= "kodak"
    found = []
    for path in sorted(filter(Path.is_file, folder.iterdir())):
        try:
            found.append(_rgb(path))
        except (linespiht.LinespihtError, OSError) as error:
            print(f"Left out: {error}", file=sys.stderr)
    if not found:
        raise linespiht.ParameterError(f"{folder} holds no grey or RGB photograph")
    return found


def _rgb(path: Path) -> np.ndarray:
    samples, depth = linespiht.read_image(path)
    samples = np.atleast_3d(samples)
    if samples.dtype.kind != "u" or samples.shape[2] > 4:
        raise linespiht.ParameterError(f"{path} is not unsigned grey or RGB")
    if min(samples.shape[:2]) < _SMALLEST:
        raise linespiht.ParameterError(f"{path} is smaller than {_SMALLEST} pixels a side")
    channels = [0, 1, 2] if samples.shape[2] > 2 else [0, 0, 0]
    scaled = np.rint(samples[..., channels] * (255 / ((1 << (depth or 16)) - 1)))
    return np.ascontiguousarray(scaled, np.uint8)


def fingerprint(images: list[np.ndarray]) -> str:
    """Tells one set of images from another, whatever their files are called."""
    checksums = sorted(zlib.crc32(image.tobytes()) for image in images)
    return f"{zlib.crc32(str(checksums).encode()):08x}"


def mosaic(images: list[np.ndarray], height: int, width: int, band: int) -> np.ndarray:
    """Bands from the middle of each image in turn, mirrored out to the width."""
    bands = []
    for index in range(-(-height // band)):
        image = images[index % len(images)]
        top = max(0, (len(image) - band) // 2)
        piece = image[top : top + band, :width]
        more = (0, band - piece.shape[0]), (0, width - piece.shape[1]), (0, 0)
        bands.append(np.pad(piece, more, mode="symmetric"))
    return np.concatenate(bands)[:height]


def grey(image: np.ndarray) -> np.ndarray:
    return np.rint(image @ [0.299, 0.587, 0.114]).astype(np.uint8)
