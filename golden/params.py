"""The one parameter object that feeds the model and the hardware."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from fractions import Fraction
from numbers import Integral, Real
from typing import Any, NamedTuple

from .errors import ParameterError

# A choice's place in its tuple is its code in the header.
COLOURS = ("none", "rct", "dct")
WAVELETS = ("5/3", "9/7")
ORDERS = ("scan", "lists")
ALLOCATIONS = ("embedded", "entropy", "equal")
MODES = ("line", "strip", "frame")
STRIP_HEIGHTS = (2, 4, 8, 16)

FRACTION_BITS = 4
LOWEST_FRACTION_PLANE = 3
MAX_DEPTH = 16
MAX_LEVELS = 12
MAX_WIDTH = 1 << 20
MAX_HEIGHT = 1 << 24
MAX_CHANNELS = 1024
MAX_DCT_CHANNELS = 16
MAX_SAMPLES = 1 << 32
MAX_STRIP_SAMPLES = 1 << 21
MAX_FRAME_SAMPLES = 1 << 28


class Split(NamedTuple):
    """The directions in which one level of the transform halves the low band."""

    vertical: bool
    horizontal: bool


class FloatScale(NamedTuple):
    """A float sample is ``offset + step * code``, and is ``bits`` (32 or 64) wide."""

    offset: float
    step: float
    bits: int


def check_range(name: str, value: Any, lowest: int, highest: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise ParameterError(f"{name} must be a whole number, not {value!r}")
    if not lowest <= int(value) <= highest:
        raise ParameterError(f"{name} {value} is outside the limits, {lowest} to {highest}")


def check_choice(name: str, value: Any, choices: Collection[Any]) -> None:
    if value not in choices:
        raise ParameterError(f"{name} {value!r} is not one of {', '.join(map(str, choices))}")


@dataclass(frozen=True)
class Params:
    """Everything in a stream's header. ``Params.choose`` fills in the defaults."""

    width: int
    height: int
    channels: int = 1
    depth: int = 8
    strip_height: int = 1
    """Rows in a segment: 1 for a line, 0 for the whole frame."""
    levels_h: int = 8
    levels_v: int = 0
    colour: str = "none"
    wavelet: str = "5/3"
    order: str = "scan"
    allocation: str = "embedded"
    budget: int | None = None
    """Bytes in a full segment; None is lossless."""
    fraction_bits: int = 0
    signed: bool = False
    float_scale: FloatScale | None = None
    channel_axis: bool = False
    """A single channel decodes to (H, W, 1) instead of (H, W)."""

    def __post_init__(self) -> None:
        check_range("width", self.width, 1, MAX_WIDTH)
        check_range("height", self.height, 1, MAX_HEIGHT)
        check_range("channel count", self.channels, 1, MAX_CHANNELS)
        check_range("depth", self.depth, 1, MAX_DEPTH)
        check_range("strip height", self.strip_height, 0, STRIP_HEIGHTS[-1])
        check_choice("strip height", self.strip_height, (0, 1, *STRIP_HEIGHTS))
        check_range("horizontal level count", self.levels_h, 0, MAX_LEVELS)
        check_range("vertical level count", self.levels_v, 0, MAX_LEVELS)
        check_choice("colour", self.colour, COLOURS)
        check_choice("wavelet", self.wavelet, WAVELETS)
        check_choice("order", self.order, ORDERS)
        check_choice("allocation", self.allocation, ALLOCATIONS)
        check_choice("fraction bit count", self.fraction_bits, (0, FRACTION_BITS))
        if self.budget is not None:
            check_range("budget in bytes", self.budget, 1, (1 << 32) - 1)
        for name, value in vars(self).items():
            # NumPy's narrow integers would overflow in the products below.
            if isinstance(value, Integral) and not isinstance(value, int):
                object.__setattr__(self, name, int(value))
        self._check_sizes()
        self._check_combinations()

    def _check_sizes(self) -> None:
        row = self.width * self.channels
        check_range("total sample count", row * self.height, 1, MAX_SAMPLES)
        check_range(
            f"sample count of one {self.mode}",
            row * min(self.segment_height, self.height),
            1,
            MAX_FRAME_SAMPLES if self.mode == "frame" else MAX_STRIP_SAMPLES,
        )

    def _check_combinations(self) -> None:
        if self.colour == "rct" and self.channels not in (3, 4):
            raise ParameterError(f"colour rct needs 3 or 4 channels, not {self.channels}")
        if self.colour == "dct" and not 2 <= self.channels <= MAX_DCT_CHANNELS:
            raise ParameterError(
                f"colour dct needs 2 to {MAX_DCT_CHANNELS} channels, not {self.channels}"
            )
        if self.signed and self.float_scale:
            raise ParameterError("samples are signed integers or floats, not both")
        if self.lossless and self.wavelet == "9/7":
            raise ParameterError("wavelet 9/7 cannot be lossless: give a rate (bpp), or use 5/3")
        if self.lossless and self.allocation != "embedded":
            raise ParameterError(
                f"allocation {self.allocation} shares out a budget, and lossless coding has none: "
                "give a rate (bpp)"
            )
        if self.lossless and self.float_scale:
            raise ParameterError("float samples cannot be coded losslessly: give a rate (bpp)")
        if self.lossless and self.fraction_bits:
            raise ParameterError("a lossless stream has no fraction bits")

    @classmethod
    def choose(
        cls,
        width: int,
        height: int,
        channels: int = 1,
        depth: int = 8,
        *,
        bpp: float | None = None,
        mode: str = "line",
        strip_height: int | None = None,
        levels_h: int | None = None,
        levels_v: int | None = None,
        colour: str | None = None,
        **fields: Any,
    ) -> "Params":
        """Parameters from the options that users give. ``fields`` are passed on as they are."""
        check_choice("mode", mode, MODES)
        if mode == "strip":
            strip_height = STRIP_HEIGHTS[-1] if strip_height is None else strip_height
            check_choice("strip height", strip_height, STRIP_HEIGHTS)
        elif strip_height is None or (mode, strip_height) == ("line", 1):
            strip_height = int(mode == "line")
        else:
            raise ParameterError(f"strip height {strip_height} needs mode strip, not {mode}")
        if colour is None:
            colour = "rct" if channels in (3, 4) else "none"
        # A rate stands in until the sizes that the real one needs are known to be good.
        budget = None if bpp is None else 1
        params = cls(
            width, height, channels, depth, strip_height, colour=colour, budget=budget, **fields
        )
        default_h, default_v = params._default_levels()
        params = replace(
            params,
            levels_h=default_h if levels_h is None else levels_h,
            levels_v=default_v if levels_v is None else levels_v,
        )
        if bpp is None:
            return params
        return replace(params, budget=params.budget_for(bpp), fraction_bits=FRACTION_BITS)

    def _default_levels(self) -> tuple[int, int]:
        if self.mode == "frame":
            return min(6, (self.width - 1).bit_length()), min(6, (self.height - 1).bit_length())
        return 8, (self.strip_height - 1).bit_length()

    def budget_for(self, bpp: float) -> int:
        """The bytes that a full segment gets at ``bpp`` bits a pixel."""
        if isinstance(bpp, bool) or not isinstance(bpp, Real) or not 0 < float(bpp) < math.inf:
            raise ParameterError(f"bpp must be a number above 0, not {bpp!r}")
        pixels = self.width * self.segment_height
        # Through the decimal text, so that 0.3 bpp of 80 pixels is 3 bytes and not 2.
        budget = math.floor(Fraction(str(bpp)) * pixels / 8)
        if budget < 1:
            least = math.ceil(8e6 / pixels) / 1e6
            raise ParameterError(
                f"bpp {bpp} leaves less than 1 byte for a {self.mode}: the least is {least:.7g}"
            )
        if budget > self.max_budget:
            most = self.max_budget * 8 // pixels
            raise ParameterError(f"bpp {bpp} is past the limit for this image, {most}")
        return budget

    @property
    def max_budget(self) -> int:
        """More than any segment can use; past it, a rate is taken for a mistake."""
        return 8 * self.width * self.segment_height * self.channels + 1024

    @property
    def mode(self) -> str:
        return {0: "frame", 1: "line"}.get(self.strip_height, "strip")

    @property
    def lossless(self) -> bool:
        return self.budget is None

    @property
    def segment_height(self) -> int:
        return self.strip_height or self.height

    @property
    def segment_count(self) -> int:
        return -(-self.height // self.segment_height)

    def segment_rows(self, index: int) -> int:
        return min(self.segment_height, self.height - index * self.segment_height)

    def segment_budget(self, rows: int) -> int | None:
        """The bytes of a segment of ``rows`` rows: a short last strip gets its share."""
        if self.budget is None:
            return None
        return max(1, self.budget * rows // self.segment_height)

    @property
    def lowest_plane(self) -> int:
        """The last plane that is coded. Those below would cost a core its pixel a clock."""
        return LOWEST_FRACTION_PLANE if self.fraction_bits and self.order == "scan" else 0

    @property
    def splits(self) -> tuple[Split, ...]:
        """The levels of the scan coder's transform, finest first."""
        levels = range(max(self.levels_h, self.levels_v))
        return tuple(Split(level < self.levels_v, level < self.levels_h) for level in levels)

    @property
    def sample_bits(self) -> int:
        """Signed width of a sample after the colour transform, with its fraction bits."""
        # The DCT of 16 channels grows fourfold. A channel coded alone may come from any colour.
        wide = self.colour == "dct" or self.allocation != "embedded"
        return self.depth + FRACTION_BITS + (2 if wide else self.colour == "rct")

    @property
    def magnitude_bits(self) -> int:
        """Width of a coefficient's magnitude.

        The worst-case 5/3 gain is 2.87 in one direction. In two it is 7.87 up to the fourth
        level, and passes 8 later. With a band's weight, either wavelet stays below 16.
        """
        if self.order == "lists" or self.wavelet == "9/7":
            return self.sample_bits + 3
        both = min(self.levels_h, self.levels_v)
        return self.sample_bits - 1 + (2 if both == 0 else 3 if both <= 4 else 4)
