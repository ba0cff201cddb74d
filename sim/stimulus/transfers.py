"""Between images or files and the transfers that carry them on a core's ports."""

from collections.abc import Sequence

import numpy as np

from ...golden.framing import rtp
from ...golden.stream import samples
from ...hw.config import CoreConfig
from ...hw.ports.packing import bus_samples
from ..engines import words
from ..engines.bench import SimulationError
from . import datagrams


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


def file_words(config: CoreConfig, data: bytes) -> np.ndarray:
    """A stream's transfers. The bit above the bytes marks the last, of it or of each datagram.

    Above that, an RTP encoder's have their datagram's length.
    """
    bursts = datagrams.split(data) if config.framing == "rtp" else [data]
    parts = [words.from_bytes(burst, config.bus_bytes, config.word.size) for burst in bursts]
    for burst, part in zip(bursts, parts, strict=True):
        words.flip(part[-1], config.word["last"].offset)
        if "length" in config.word.members:
            words.flip(part, config.word["length"].offset, len(burst))
    return words.joined(parts, config.word.size)


def files_of(config: CoreConfig, transfers: np.ndarray) -> list[bytes]:
    """The reverse, for an encoder's frames."""
    ends = np.flatnonzero(words.field(transfers, config.word["last"].offset)) + 1
    *parts, rest = np.split(transfers, ends)
    if len(rest):
        raise SimulationError(f"{len(rest)} words came after the end of the last file")
    bursts = [words.to_bytes(part, config.bus_bytes) for part in parts]
    if config.framing != "rtp":
        return bursts
    frames, length = [b""], config.word["length"]
    for burst, part in zip(bursts, parts, strict=True):
        if (words.field(part, length.offset, length.width) != len(burst)).any():
            raise SimulationError(f"a datagram of {len(burst)} bytes came with another length")
        frames[-1] += rtp.prefixed(burst)
        frames += [b""] * bool(burst[1] & rtp.MARKER)
    return list(filter(None, frames))


def in_sequence(config: CoreConfig, streams: Sequence[bytes]) -> list[bytes]:
    """The model's streams, as they are when they follow each other from a reset."""
    return datagrams.numbered(streams) if config.framing == "rtp" else list(streams)
