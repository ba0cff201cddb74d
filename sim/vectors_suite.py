"""The corner cases on which codecs and their cores are known to break."""

import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pywt.data

from ..golden import codec, container
from ..golden.errors import DamagedStreamError
from ..golden.params import FRACTION_BITS, Params
from ..hw.config import CoreConfig
from .vectors import Case, file_case, file_words, settings_of, sound_case, video_marks, video_words


def suite(config: CoreConfig) -> list[Case]:
    """A sound frame follows each fault, and the last frame has to drain by itself."""
    cases = _Cases(config)
    faults = cases.framing_faults() if config.core == "encoder" else cases.stream_faults()
    found = [*cases.sizes(), *cases.extremes(), *cases.budgets()]
    for fault in faults:
        found += [fault, cases.sound(f"after {fault.name}", cases.noise(2, 5))]
    return [*found, cases.sound("last frame", cases.photograph(1, 33), 4)]


class _Cases:
    """Widths are cut to the core's maximum, and rates are in bits a sample."""

    def __init__(self, config: CoreConfig) -> None:
        self._config, self._rows = config, config.strip_height
        self._top = (1 << config.depth) - 1
        self._random = np.random.default_rng(0)
        self._scene = pywt.data.camera().astype(np.int64)

    def _shape(self, height: int, width: int) -> tuple[int, int, int]:
        return height, min(width, self._config.max_width), self._config.channels

    def noise(self, height: int, width: int) -> np.ndarray:
        return self._random.integers(self._top + 1, size=self._shape(height, width))

    def photograph(self, height: int, width: int) -> np.ndarray:
        y, x, channel = np.indices(self._shape(height, width))
        return self._scene[(y + 200) % 512, (x + channel + 160) % 512] * self._top // 255

    def _params(self, image: np.ndarray, budget: int | None = None) -> Params:
        params = replace(self._config.params, height=len(image), width=image.shape[1])
        return replace(params, budget=budget, fraction_bits=FRACTION_BITS) if budget else params

    def sound(self, name: str, image: np.ndarray, rate: int = 0, budget: int | None = None) -> Case:
        if rate:
            budget = max(1, rate * image[0].size * self._rows // 8)
        return sound_case(self._config, name, self._params(image, budget), image)

    def sizes(self) -> Iterator[Case]:
        widest = self._config.max_width
        around_powers = [(1 << level) + step for level in range(4, 10) for step in (-1, 0, 1)]
        for width in (*range(1, 10), *around_powers, 767, 769):
            if width < widest:
                height = self._rows + 1 if width < 34 else min(3, self._rows)
                yield self.sound(f"width {width}", self.noise(height, width), width % 2 * 3)
        for height in range(1, self._rows + 1):
            yield self.sound(f"height {height}", self.noise(height, 11), height % 2 * 4)
        yield self.sound("one pixel", self.noise(1, 1))
        yield self.sound("one column", self.noise(259, 1))
        yield self.sound("widest noise", self.noise(self._rows + 1, widest))
        yield self.sound("widest photograph", self.photograph(2 * self._rows + 1, widest), 2)
        yield self.sound("nearly widest", self.photograph(self._rows, max(1, widest - 1)))

    def extremes(self) -> Iterator[Case]:
        y, x, channel = np.indices(self._shape(self._rows + 1, 37))
        patterns = {"black": 0 * x, "white": 0 * x + 1, "bars": y}
        for cell in (1, 2, 4, 8):
            patterns[f"stripes of {cell}"] = x // cell
            patterns[f"checkerboard of {cell}"] = x // cell + y // cell
        if self._config.channels == 3:
            patterns["red against blue"] = (x + y + channel // 2) * (channel != 1)
            patterns["green against magenta"] = x + y + channel
        images = {name: pattern % 2 * self._top for name, pattern in patterns.items()}
        images["all coefficients zero"] = 0 * x + (self._top + 1) // 2
        images["near-white noise"] = self._top - self.noise(*x.shape[:2]) // 16
        for name, image in images.items():
            yield self.sound(f"{name}, lossless", image)
            yield self.sound(f"{name}, fixed rate", image, 2)
        height, widest, _ = shape = self._shape(min(2, self._rows), self._config.max_width)
        # The coarse bands reach their top planes only with features as wide as they are.
        blocks = (np.indices(shape)[1] // 256 + np.arange(shape[2])) % 2 * self._top
        yield self.sound("wide full-swing blocks", blocks, 4)
        yield self.sound("full-swing noise", self.noise(height, widest) % 2 * self._top, 20)

    def budgets(self) -> Iterator[Case]:
        for budget in range(1, 9):
            yield self.sound(f"budget {budget}", self.noise(self._rows, 13), budget=budget)
        yield self.sound("budget to spare", self.noise(self._rows + 1, 3), budget=1023)

    def framing_faults(self) -> Iterator[Case]:
        config, image = self._config, self.noise(self._rows + 2, 7)
        width, whole = image.shape[1], self.sound("", image)
        words, last = whole.stimulus, video_marks(config)[1]

        def fault(flag: str, stimulus: np.ndarray, lost: slice = slice(0)) -> Case:
            filled = image.copy()
            filled.reshape(-1, config.channels)[lost] = 0
            return replace(self.sound(flag, filled), stimulus=stimulus, flags={flag: 1})

        surplus = np.array([0, 1, last], np.uint64)
        line, kept = config.transfers(width), width + min(width, config.pixels_per_clock)
        if line > 1:
            short = np.r_[words[:line], words[line] | last, words[2 * line :]]
            yield fault("early_eol", short, slice(kept, 2 * width))
        yield fault(
            "late_eol", np.r_[words[: line - 1], words[line - 1] ^ last, surplus, words[line:]]
        )
        yield fault("early_sof", words[: line + 1], slice(kept, None))
        yield fault("late_sof", np.r_[words, surplus])
        spoilers = [{"width": 0}, {"width": config.max_width + 1}, {"height": 0}, {"lossless": 0}]
        for spoiler in spoilers:
            name, settings = f"bad {next(iter(spoiler))} setting", whole.settings[0] | spoiler
            yield Case(name, words, words[:0], [settings], {"bad_setting": 1})

    def stream_faults(self) -> Iterator[Case]:
        config, image = self._config, self.noise(2 * self._rows, 21)
        params = self._params(image, budget=12 * self._rows)
        good, size = codec.encode(params, image), 24 * self._rows
        payloads = {
            "payload of magic numbers": container.MAGIC * (size // 4),
            "payload of ones": b"\xff" * size,
            "random payload": self._random.bytes(size),
        }
        for name, payload in payloads.items():
            trailer = container.trailer(size, zlib.crc32(payload))
            yield file_case(config, name, container.header(params) + payload + trailer)

        def fault(name: str, flag: str, data: bytes) -> Case:
            words = file_words(config, data)
            return Case(name, words, words[:0], [], {flag: 1})

        def recovered(name: str, flag: str, data: bytes) -> Case:
            try:
                pixels = codec.decode(data)
            except DamagedStreamError as error:
                pixels = np.asarray(error.image)
            expected, settings = video_words(config, pixels), [settings_of(params)]
            return replace(fault(name, flag, data), expected=expected, settings=settings)

        body = good[container.HEADER_SIZE :]
        others = {
            "huge image": replace(params, width=1 << 15, height=1 << 14),
            "one pixel too wide": replace(params, width=config.max_width + 1),
            "another depth": replace(params, depth=config.depth % 16 + 1),
        }
        for name, other in others.items():
            yield fault(name, "unsupported", container.header(other) + body)
        yield fault("wrong magic number", "bad_header", _flipped(good, 0))
        yield fault("damaged header", "bad_header", _flipped(good, container.HEIGHT_OFFSET))
        yield fault("cut in the header", "ended_early", good[:20])
        yield recovered("cut in the payload", "ended_early", good[: container.HEADER_SIZE + 8])
        yield recovered("cut before the CRC", "ended_early", good[: -container.CRC_SIZE])
        yield recovered("damaged payload", "bad_crc", _flipped(good, container.HEADER_SIZE + 2))
        yield recovered("late TLAST", "bad_crc", good + good)


def _flipped(data: bytes, index: int) -> bytes:
    return data[:index] + bytes([data[index] ^ 0x10]) + data[index + 1 :]
