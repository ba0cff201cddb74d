"""The model's answers as AXI4-Stream transfers. A word is TDATA, then TLAST, then TUSER."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from ..golden import codec, segment
from ..golden.params import Params
from ..golden.transform import colour, lifting
from ..hw.config import CoreConfig
from ..hw.ports.axi import video_bits
from .transfers import pixel_words

STAGES = ("colour", "coefficients", "codes")


@dataclass(frozen=True)
class Case:
    """Transfers into a core, and all that must come of them."""

    name: str
    stimulus: np.ndarray
    expected: np.ndarray
    settings: list[dict[str, int]]
    """One for each TUSER, in or out."""
    flags: dict[str, int] = field(default_factory=dict)
    """Pulses on each status output."""
    stages: dict[str, np.ndarray] = field(default_factory=dict)


def sound_case(config: CoreConfig, name: str, params: Params, image: np.ndarray) -> Case:
    """``image`` into the encoder, or its file into the decoder."""
    config.check(params)
    data = codec.encode(params, image)
    if config.core == "decoder":
        return file_case(config, name, data)
    stages = _stages(params, data, image)
    stimulus, expected = video_words(config, image), file_words(config, data)
    return Case(name, stimulus, expected, [settings_of(params)], stages=stages)


def file_case(config: CoreConfig, name: str, data: bytes) -> Case:
    """A sound file into the decoder."""
    params = codec.Decoder(data).params
    stimulus, expected = file_words(config, data), video_words(config, codec.decode(data))
    return Case(name, stimulus, expected, [settings_of(params)], stages=_stages(params, data))


def settings_of(params: Params) -> dict[str, int]:
    sizes = {"width": params.width, "height": params.height}
    return sizes | {"budget": params.budget or 0, "lossless": int(params.lossless)}


def video_marks(config: CoreConfig) -> tuple[np.uint64, np.uint64]:
    """TUSER and TLAST in a video word."""
    return np.uint64(2 << video_bits(config)), np.uint64(1 << video_bits(config))


def video_words(config: CoreConfig, image: np.ndarray) -> np.ndarray:
    words = pixel_words(config, image, 64, (1 << config.depth) - 1).reshape(len(image), -1)
    user, last = video_marks(config)
    words[0, 0] |= user
    words[:, -1] |= last
    return words.ravel()


def file_words(config: CoreConfig, data: bytes) -> np.ndarray:
    words = np.frombuffer(data, f"<u{config.bus_bytes}").astype(np.uint64)
    words[-1] |= np.uint64(1 << 8 * config.bus_bytes)
    return words


def _stages(params: Params, data: bytes, image: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """On the way from ``image``, or without one on the way from ``data``."""
    columns = zip(*_segment_stages(params, data, image), strict=True)
    return {stage: np.concatenate(parts) for stage, parts in zip(STAGES, columns, strict=True)}


def _segment_stages(
    params: Params, data: bytes, image: np.ndarray | None
) -> Iterator[tuple[np.ndarray, ...]]:
    for index, code in enumerate(codec.split(data)[1]):
        top, rows = index * params.segment_height, params.segment_rows(index)
        if image is None:
            coefficients = segment.parse(params, code, 1, rows)[0]
            planes = coefficients.copy()
            lifting.inverse(planes, params.levels_h, params.levels_v)
        else:
            pixels = image[top : top + rows].reshape(1, rows, params.width, -1)
            planes = colour.forward(
                pixels, params.depth, params.fraction_bits, params.colour == "rct"
            )
            coefficients = segment.analyse(params, pixels)
        marked = np.frombuffer(code, np.uint8).astype(np.int32)
        marked[-1] |= 0x100
        yield planes[0].transpose(1, 2, 0).ravel(), coefficients.ravel(), marked
