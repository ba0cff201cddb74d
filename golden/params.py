"""The facts in a stream's header.

``options`` makes them from what a user asks for, and ``geometry`` works out what follows from them.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from numbers import Integral
from typing import Any, NamedTuple

from . import options
from .embedded.geometry import Geometry, Split
from .errors import ParameterError, check_choice, check_range
from .onepass import rate
from .onepass.geometry import SegmentGeometry
from .options import CODEC_OPTIONS, MOSAICS, ONEPASS_STRIP_HEIGHTS, SAMPLINGS, STRIP_HEIGHTS
from .options import MAX_DEPTH as MAX_DEPTH
from .video import VideoInfo
from .widths import FRACTION_BITS

LOWEST_FRACTION_PLANE = 3
MAX_WIDTH = 1 << 20
MAX_HEIGHT = 1 << 24
MAX_CHANNELS = 1024
MAX_DCT_CHANNELS = 16
MAX_SAMPLES = 1 << 32
MAX_STRIP_SAMPLES = 1 << 21
MAX_FRAME_SAMPLES = 1 << 28

_geometry = lru_cache(maxsize=16)(Geometry)
_onepass_geometry = lru_cache(maxsize=16)(SegmentGeometry)


class FloatScale(NamedTuple):
    """A float sample is ``offset + step * code``, and is ``bits`` (32 or 64) wide."""

    offset: float
    step: float
    bits: int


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
    wavelet: str = CODEC_OPTIONS["wavelet"].default
    order: str = CODEC_OPTIONS["order"].default
    allocation: str = CODEC_OPTIONS["allocation"].default
    budget: int | None = None
    """Bytes in a full segment; None is lossless."""
    fraction_bits: int = 0
    signed: bool = False
    float_scale: FloatScale | None = None
    channel_axis: bool = False
    """A single channel decodes to (H, W, 1) instead of (H, W)."""
    sampling: str | None = None
    """Subsampled YCbCr, or a Bayer mosaic's phase. YCbCr 4:4:4 is just ``colour`` none."""
    video: VideoInfo | None = None
    """The frame rate and the like. A stream that has them starts its payload with a record."""
    packets: bool = False
    """The segments travel in packets, and not in a file."""

    def __post_init__(self) -> None:
        check_range("width", self.width, 1, MAX_WIDTH)
        check_range("height", self.height, 1, MAX_HEIGHT)
        check_range("channel count", self.channels, 1, MAX_CHANNELS)
        options.check_fields(self, CODEC_OPTIONS)
        check_range("strip height", self.strip_height, 0, STRIP_HEIGHTS[-1])
        check_choice("strip height", self.strip_height, (0, 1, *STRIP_HEIGHTS))
        check_choice("fraction bit count", self.fraction_bits, (0, FRACTION_BITS))
        if self.budget is not None:
            check_range("budget in bytes", self.budget, 1, (1 << 32) - 1)
        for name, value in vars(self).items():
            # NumPy's narrow integers would overflow in the products below.
            if isinstance(value, Integral) and not isinstance(value, int):
                object.__setattr__(self, name, int(value))
        self._check_sizes()
        self._check_combinations()
        self._check_sampling()
        if self.order == "onepass":
            self._check_onepass()
        if self.video is not None:
            if not isinstance(self.video, VideoInfo):
                raise ParameterError(f"video is a VideoInfo, not {type(self.video).__name__}")
            self.video.to_bytes()  # It refuses a field that has no meaning.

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

    def _check_sampling(self) -> None:
        sampling = self.sampling
        check_choice("sampling", sampling, SAMPLINGS)
        if sampling is None:
            return
        if self.order != "onepass":
            raise ParameterError(
                f"order {self.order} has no sampling {sampling}: use --order onepass"
            )
        channels = 1 if sampling in MOSAICS else 3
        if self.channels != channels:
            needed = "one channel" if channels == 1 else "three channels"
            raise ParameterError(f"sampling {sampling} needs {needed}, not {self.channels}")
        if self.colour != "none":
            raise ParameterError(f"sampling {sampling} takes no colour {self.colour}")
        if sampling in MOSAICS and (self.width % 2 or self.height % 2):
            raise ParameterError(
                f"sampling {sampling} is made of 2x2 cells, so it needs an even width and height, "
                f"not {self.width}x{self.height}"
            )
        if self.strip_height == 1 and options.least_rows(sampling) > 1:
            raise ParameterError(f"sampling {sampling} needs at least two rows in a segment")

    def _check_onepass(self) -> None:
        if self.strip_height not in ONEPASS_STRIP_HEIGHTS:
            asked = f"strips of {self.strip_height}" if self.strip_height else "mode frame"
            raise ParameterError(f"order onepass takes lines or strips of 2 or 4 rows, not {asked}")
        levels_h, levels_v = options.onepass_levels(self.strip_height, self.sampling)
        fixed = {"wavelet": "5/3", "allocation": "embedded", "levels_h": levels_h}
        for name, value in (fixed | {"levels_v": levels_v}).items():
            if (asked := getattr(self, name)) != value:
                option = name.replace("_", "-")
                raise ParameterError(f"order onepass has {option} {value}, not {asked}")
        if self.colour == "dct":
            raise ParameterError("order onepass has colour rct or none, not dct")
        if not (self.lossless or self.fraction_bits):
            raise ParameterError("a fixed-rate stream of order onepass has fraction bits")

    @classmethod
    def choose(
        cls,
        width: int,
        height: int,
        channels: int = 1,
        depth: int = 8,
        *,
        bpp: float | None = None,
        mode: str = CODEC_OPTIONS["mode"].default,
        strip_height: int | None = None,
        levels_h: int | None = None,
        levels_v: int | None = None,
        colour: str | None = None,
        order: str = CODEC_OPTIONS["order"].default,
        sampling: str | None = None,
        **fields: Any,
    ) -> "Params":
        """Parameters from the options that users give. ``fields`` are passed on as they are."""
        strip_height = options.header_strip_height(mode, strip_height, order)
        if strip_height == 1:
            strip_height = options.least_rows(sampling)
        if sampling == "444" and channels != 3:
            raise ParameterError(f"sampling 444 needs three channels, not {channels}")
        if sampling == "444" and colour not in (None, "none"):
            raise ParameterError(f"sampling 444 takes no colour {colour}")
        fields |= {
            "colour": options.default_colour(channels, sampling) if colour is None else colour,
            "order": order,
            "sampling": None if sampling == "444" else sampling,
            # A rate stands in until the sizes that the real one needs are known to be good.
            "budget": None if bpp is None else 1,
        }
        if bpp is not None:
            fields["fraction_bits"] = FRACTION_BITS
        if order == "onepass":
            fields["levels_h"], fields["levels_v"] = options.onepass_levels(strip_height, sampling)
        params = cls(width, height, channels, depth, strip_height, **fields)
        default_h, default_v = params.levels_h, params.levels_v
        if order != "onepass":
            default_h, default_v = options.default_levels(params.width, params.height, strip_height)
        params = replace(
            params,
            levels_h=default_h if levels_h is None else levels_h,
            levels_v=default_v if levels_v is None else levels_v,
        )
        return params if bpp is None else replace(params, budget=params.budget_for(bpp))

    def budget_for(self, bpp: float) -> int:
        """The bytes that a full segment gets at ``bpp`` bits a pixel."""
        pixels = self.width * self.segment_height
        least = self._least_onepass_budget() if self.order == "onepass" else 1
        return options.budget_for(bpp, pixels, self.max_budget, self.mode, least)

    def _least_onepass_budget(self) -> int:
        """The last segment is the tightest: it has the same header and roots, in its share."""
        rows = self.segment_rows(self.segment_count - 1)
        geometry = replace(self, budget=1, fraction_bits=FRACTION_BITS).onepass_geometry(rows)
        return math.ceil(rate.least_budget(geometry) * self.segment_height / rows)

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
    def may_be_444(self) -> bool:
        """YCbCr 4:4:4 has no code of its own. It is three channels with no colour transform."""
        return (self.channels, self.colour, self.sampling) == (3, "none", None)

    @property
    def image_sampling(self) -> str | None:
        """``sampling``, or "444" where a video record shows that the channels are YCbCr."""
        return "444" if self.may_be_444 and self.video is not None else self.sampling

    @property
    def sample_count(self) -> int:
        return self.height * self.width * self.channels

    @property
    def is_onepass_line(self) -> bool:
        return self.order == "onepass" and self.strip_height == 1

    @property
    def runs_on(self) -> bool:
        """Whether the vertical transform runs on across segments, and does not stop at each."""
        return self.order == "onepass" and self.levels_v > 0

    @property
    def segment_height(self) -> int:
        return self.strip_height or self.height

    @property
    def segment_count(self) -> int:
        return -(-self.height // self.segment_height)

    def segment_rows(self, index: int) -> int:
        return min(self.segment_height, self.height - index * self.segment_height)

    def geometry(self, rows: int | None = None) -> Geometry:
        """The bands, word widths and budget of a segment of ``rows`` rows, or of a full one."""
        return _geometry(self, self.segment_height if rows is None else rows)

    def onepass_geometry(self, rows: int | None = None) -> SegmentGeometry:
        """The same for the one-pass order, whose bands and trees are its own."""
        return _onepass_geometry(self, self.segment_height if rows is None else rows)

    def segment_budget(self, rows: int) -> int | None:
        """The bytes of a segment of ``rows`` rows: a short last strip gets its share."""
        return self.geometry(rows).budget

    @property
    def lowest_plane(self) -> int:
        """The last plane that is coded. Those below would cost a core its pixel a clock."""
        return LOWEST_FRACTION_PLANE if self.fraction_bits and self.order == "scan" else 0

    @property
    def splits(self) -> tuple[Split, ...]:
        """The levels of the scan coder's transform, finest first."""
        return tuple(level.split for level in self.geometry().levels)

    @property
    def sample_bits(self) -> int:
        """Signed width of a sample after the colour transform, with its fraction bits."""
        return self.geometry().sample_bits

    @property
    def magnitude_bits(self) -> int:
        """Width of a coefficient's magnitude."""
        return self.geometry().magnitude_bits
