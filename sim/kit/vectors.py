"""The model's answers as AXI4-Stream transfers. A word is TDATA, then TLAST, then TUSER."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ...golden.errors import DamagedStreamError
from ...golden.framing import chain, container
from ...golden.framing.file import Writer
from ...golden.framing.source import Input
from ...golden.params import Params
from ...golden.stream import codec
from ...hw.config import CoreConfig
from ...hw.ports.pins import video_bits
from ..benches.run import settings_of
from ..engines import words
from ..stimulus import datagrams, transfers
from ..stimulus.transfers import file_words


@dataclass(frozen=True)
class Case:
    """Transfers into a core, and all that must come of them, as the rows of ``words``."""

    name: str
    stimulus: np.ndarray
    expected: np.ndarray
    settings: list[dict[str, int]]
    """One for each frame that starts, in or out."""
    flags: dict[str, int] = field(default_factory=dict)
    """Pulses on each status output."""
    stream: bytes | None = None
    """The file, if it is sound."""
    image: np.ndarray | None = None
    """What an encoder makes it from."""
    datagrams: bytes | None = None
    """In RTP, the stream that the coded words are, numbered from zero."""


def sound_case(config: CoreConfig, name: str, params: Params, image: np.ndarray) -> Case:
    """``image`` into the encoder, or its file into the decoder."""
    config.check(params)
    data, file = codec.encode(params, image), codec.encode(params.with_framing("file"), image)
    if config.core == "decoder":
        case = file_case(config, name, file)
    else:
        stimulus = video_words(config, image, spare=(1 << config.depth) - 1)
        case = Case(name, stimulus, stimulus, [settings_of(params)], {}, file, image)
    return with_stream(config, case, data)


def with_stream(config: CoreConfig, case: Case, data: bytes) -> Case:
    """The case with ``data`` on the core's coded side."""
    coded = file_words(config, data)
    case = replace(case, datagrams=data if config.framing == "rtp" else None)
    if config.core == "encoder":
        return replace(case, expected=coded)
    if config.framing == "none":
        words.flip(coded[0], start_bit(config))
    return replace(case, stimulus=coded)


def in_sequence(config: CoreConfig, cases: Sequence[Case]) -> list[Case]:
    """The cases as they are when they follow each other from a reset."""
    streams = iter(datagrams.numbered([case.datagrams for case in cases if case.datagrams]))
    return [with_stream(config, case, next(streams)) if case.datagrams else case for case in cases]


def takes_settings(config: CoreConfig) -> bool:
    return config.core == "encoder" or config.framing == "none"


def start_bit(config: CoreConfig) -> int:
    """Marks the input with which settings are read. A decoder has no pin for it."""
    return tuser_bit(config) if config.core == "encoder" else 8 * config.bus_bytes + 1


def file_case(config: CoreConfig, name: str, data: bytes) -> Case:
    """A file whose header is sound into the decoder, whatever follows the header."""
    decoder, flags = codec.Decoder(data), {}
    try:
        image = codec.decode(decoder)
    except DamagedStreamError as error:
        image = np.asarray(error.image)
        is_short = "ends early" in str(error) or _lengths_overrun(decoder.params, data)
        flags = {"ended_early" if is_short else "bad_crc": 1}
    stimulus, expected = file_words(config.for_files, data), video_words(config, image)
    settings = [settings_of(decoder.params)]
    return Case(name, stimulus, expected, settings, flags, None if flags else data)


def _lengths_overrun(params: Params, data: bytes) -> bool:
    """The model names an impossible length first, where a core sees only that the file is short."""
    if not params.varies:
        return False
    record = container.record(params)
    source = Input(data[container.HEADER_SIZE + len(record) :])
    segments = chain.read(source, params, 0, params.segment_count).segments
    return Writer(params).size(segments.lengths) > len(data)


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
