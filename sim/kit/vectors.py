"""The model's answers as AXI4-Stream transfers. A word is TDATA, then TLAST, then TUSER."""

from dataclasses import dataclass, field

import numpy as np

from ...golden.errors import DamagedStreamError
from ...golden.params import Params
from ...golden.stream import codec
from ...hw.config import CoreConfig
from ...hw.ports.pins import video_bits
from ..benches.run import settings_of
from ..engines import words
from ..stimulus import transfers
from ..stimulus.transfers import file_words


@dataclass(frozen=True)
class Case:
    """Transfers into a core, and all that must come of them, as the rows of ``words``."""

    name: str
    stimulus: np.ndarray
    expected: np.ndarray
    settings: list[dict[str, int]]
    """One for each TUSER, in or out."""
    flags: dict[str, int] = field(default_factory=dict)
    """Pulses on each status output."""
    stream: bytes | None = None
    """The file, if it is sound."""
    image: np.ndarray | None = None
    """What an encoder makes it from."""


def sound_case(config: CoreConfig, name: str, params: Params, image: np.ndarray) -> Case:
    """``image`` into the encoder, or its file into the decoder."""
    config.check(params)
    data = codec.encode(params, image)
    if config.core == "decoder":
        return file_case(config, name, data)
    stimulus = video_words(config, image, spare=(1 << config.depth) - 1)
    return Case(name, stimulus, file_words(config, data), [settings_of(params)], {}, data, image)


def file_case(config: CoreConfig, name: str, data: bytes) -> Case:
    """A file whose header is sound into the decoder, whatever follows the header."""
    decoder, flags = codec.Decoder(data), {}
    try:
        image = codec.decode(decoder)
    except DamagedStreamError as error:
        image = np.asarray(error.image)
        flags = {"ended_early" if "ends early" in str(error) else "bad_crc": 1}
    stimulus, expected = file_words(config, data), video_words(config, image)
    settings = [settings_of(decoder.params)]
    return Case(name, stimulus, expected, settings, flags, None if flags else data)


def tlast_bit(config: CoreConfig) -> int:
    """In a video word."""
    return video_bits(config)


def tuser_bit(config: CoreConfig) -> int:
    return video_bits(config) + 1


def video_words(config: CoreConfig, image: np.ndarray, spare: int = 0) -> np.ndarray:
    video = transfers.pixel_words(config, image, tuser_bit(config) + 1, spare)
    line = len(video) // len(image)
    words.flip(video[0], tuser_bit(config))
    words.flip(video[line - 1 :: line], tlast_bit(config))
    return video
