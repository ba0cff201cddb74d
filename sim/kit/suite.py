"""The corner cases on which codecs and their cores are known to break."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pywt.data

from ...golden.framing import container
from ...golden.onepass.rate import least_budget
from ...golden.params import Params
from ...golden.settings import LEAST_CAP
from ...golden.widths import FRACTION_BITS
from ...hw.config import CoreConfig
from ..stimulus.faults import faults
from ..stimulus.pictures import random_picture
from ..stimulus.screen_pictures import SCREEN_PICTURES
from .vectors import Case, file_case, sound_case


def suite(config: CoreConfig) -> list[Case]:
    """A sound frame follows each fault, and the last frame has to drain by itself."""
    cases = _Cases(config)
    found = [*cases.sizes(), *cases.extremes(), *cases.budgets()]
    if config.is_onepass:
        found += cases.full_ranges()
    if config.screen:
        found += cases.screens()
    for fault in cases.faults():
        found += [fault, cases.sound(f"after {fault.name}", cases.noise(2, 5))]
    return [*found, cases.sound("last frame", cases.photograph(1, 33), 4)]


class _Cases:
    """Sizes are fitted to the core's maximum and its sampling, and rates are in bits a sample.

    A core that has no lossless frames gets a high rate instead. One for constant quality gets a
    step that is 0 in half the frames, and in the others any.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config, self._rows = config, config.strip_height
        self._top = (1 << config.depth) - 1
        self._random = np.random.default_rng(0)
        self._scene = pywt.data.camera().astype(np.int64)

    def _shape(self, height: int, width: int) -> tuple[int, int, int]:
        config, (across, down) = self._config, self._config.cell
        width = min(width + -width % across, config.max_width - config.max_width % across)
        return height + -height % down, width, config.channels

    def noise(self, height: int, width: int) -> np.ndarray:
        return self._random.integers(self._top + 1, size=self._shape(height, width))

    def photograph(self, height: int, width: int) -> np.ndarray:
        y, x, channel = np.indices(self._shape(height, width))
        return self._scene[(y + 200) % 512, (x + channel + 160) % 512] * self._top // 255

    def _params(self, image: np.ndarray, budget: int | None = None) -> Params:
        params = replace(self._config.stream_params, height=len(image), width=image.shape[1])
        if self._config.variable_size:
            quarters = self._random.integers(self._random.choice([1, 1, 80, 256]))
            params = replace(params, step=int(quarters) / 4)
        if self._config.varies:
            budget = max(budget or 0, LEAST_CAP)
        return replace(params, budget=budget, fraction_bits=FRACTION_BITS) if budget else params

    def _least_budget(self, image: np.ndarray) -> int:
        """A one-pass segment with less is all zeros."""
        params = self._params(image, 1)
        return least_budget(params.onepass_geometry()) if self._config.is_onepass else 1

    def sound(self, name: str, image: np.ndarray, rate: int = 0, budget: int | None = None) -> Case:
        if (self._config.packets or self._config.needs_rate) and not (rate or budget):
            rate = self._config.depth + 1
        if rate:
            budget = rate * image[0].size * self._rows // 8 + self._least_budget(image) - 1
            budget = min(max(1, budget), self._config.max_budget)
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
        least = self._least_budget(self.noise(self._rows, 13))
        for budget in range(1, least + max(8, container.alignment(self._config.params))):
            yield self.sound(f"budget {budget}", self.noise(self._rows, 13), budget=budget)
        yield self.sound("budget to spare", self.noise(self._rows + 1, 3), budget=1023)

    def full_ranges(self) -> Iterator[Case]:
        """One-pass steps, counts and run lengths reach their limits only in wide lines."""
        config, random = self._config, self._random
        shape = self._shape(2 * self._rows, config.max_width)
        for octave in range(12):
            image = random_picture(*shape, config.depth, random)
            budget = self._least_budget(image) + (config.max_budget >> octave)
            yield self.sound(f"patches {octave}", image, budget=min(budget, config.max_budget))
        _, x, channel = np.indices(self._shape(self._rows, config.max_width))
        for level in range(9):
            waves = ((x + level) // (1 << level) + channel * level) % 2 * self._top
            yield self.sound(f"wide stripes of {1 << level}", waves, level % 3 * (level + 2))
        if (config.core, config.framing) == ("decoder", "file"):
            blank = self.noise(6 * self._rows, config.max_width)
            for budget in (config.max_budget, config.max_budget // 3):
                params = self._params(blank, budget)
                segments = random.integers(256, size=(params.segment_count, budget), dtype=np.uint8)
                # Low steps, and runs that are short enough to leave the last one some bytes.
                start = params.length_bytes
                header = start + params.onepass_geometry().header_bytes
                segments[:, :start] = list(budget.to_bytes(4, "little")[:start])
                segments[1:, start] %= 48
                segments[2:, header - 2 : header] &= 0x15
                data = container.stream(params, segments.tobytes())
                yield file_case(config, f"random segments of {budget} bytes", data)

    def screens(self) -> Iterator[Case]:
        """Past a slice's end and a bucket's, at rates that leave bytes and that do not."""
        config = self._config
        for name, draw in SCREEN_PICTURES.items():
            for width, rate in ((min(config.max_width, 333), 1), (config.max_width, 3)):
                yield self.sound(f"{name}, {width} wide", draw(36, width, 3, config.depth), rate)

    def faults(self) -> Iterator[Case]:
        image = self.noise(2 * self._rows + 1, 21)
        budget = self._least_budget(image) + 11 * self._rows
        yield from faults(self._config, self._params(image, budget), image, self._random)
