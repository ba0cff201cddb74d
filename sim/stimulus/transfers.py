"""Between images or files and the transfers that carry them on a core's ports."""

import numpy as np

from ...golden.framing import rtp
from ...golden.stream import samples
from ...hw.config import CoreConfig
from ...hw.ports.packing import bus_samples
from ..engines import words
from ..engines.bench import SimulationError


def pixel_words(config: CoreConfig, image: np.ndarray, bits: int, spare: int = 0) -> np.ndarray:
    """The image's transfers, in the low end of words of ``bits``.

    ``spare`` fills the fields that carry no sample: those past a line's end, and the chroma of
    4:2:0's odd lines.
    """
    height, width = image.shape[:2]
    fields = bus_samples(config, image, spare)
    lacking = (0, 0), (0, -width % config.pixels_per_clock), (0, 0)
    fields = np.pad(fields, lacking, constant_values=spare)
    fields = fields.reshape(height * config.transfers(width), -1)
    transfers = words.zeros(len(fields), bits)
    for index, column in enumerate(fields.T):
        words.flip(transfers, index * config.depth, column)
    return transfers


def image_of(config: CoreConfig, transfers: np.ndarray, height: int, width: int) -> np.ndarray:
    """The reverse of ``pixel_words``. Subsampled chroma is repeated, as the model gives it."""
    offsets = range(0, config.pixels.size, config.depth)
    fields = np.stack([words.field(transfers, low, config.depth) for low in offsets], axis=1)
    fields = fields.astype(samples.sample_type(config.params))
    image, spare = np.split(fields.reshape(height, -1, config.pixel.length), [width], axis=1)
    if spare.any():
        raise SimulationError("a pixel past the end of its line is not zero")
    if config.sampling in ("422", "420"):
        chroma = image[..., 1].reshape(height, -1, 2).repeat(2, axis=1)
        image = np.concatenate([image[..., :1], chroma], axis=2)
    if config.sampling == "420":
        if image[1::2, :, 1:].any():
            raise SimulationError("the chroma field of an odd line is not zero")
        image[1::2, :, 1:] = image[:-1:2, :, 1:]
    return image[..., 0] if config.channels == 1 else image


def file_words(config: CoreConfig, data: bytes, bits: int = 0) -> np.ndarray:
    """A file's transfers. The bit above the bytes marks the last."""
    transfers = words.from_bytes(data, config.bus_bytes, bits or config.word.size)
    words.flip(transfers[-1], config.word["last"].offset)
    return transfers


def files_of(config: CoreConfig, transfers: np.ndarray) -> list[bytes]:
    ends = np.flatnonzero(words.field(transfers, config.word["last"].offset)) + 1
    *files, rest = np.split(transfers, ends)
    if len(rest):
        raise SimulationError(f"{len(rest)} words came after the end of the last file")
    return [words.to_bytes(file, config.bus_bytes) for file in files]


def datagrams_of(stream: bytes) -> list[bytes]:
    """Those of a stream in framing rtp, which has each behind its size."""
    datagrams, start = [], rtp.PREFIX_SIZE
    while start < len(stream):
        size = int.from_bytes(stream[start - rtp.PREFIX_SIZE : start], "big")
        datagrams.append(stream[start : start + size])
        start += size + rtp.PREFIX_SIZE
    return datagrams
