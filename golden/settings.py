"""A frame's settings, and which of them go together."""

from dataclasses import dataclass
from numbers import Integral
from typing import NamedTuple

from . import options
from .errors import ParameterError, check_choice, check_range
from .options import CODEC_OPTIONS, MOSAICS, ONEPASS_STRIP_HEIGHTS, SAMPLINGS, STRIP_HEIGHTS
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
LEAST_CAP = 16
"""Of segments that vary. A short last strip's share of it still holds a length."""


class FloatScale(NamedTuple):
    """A float sample is ``offset + step * code``, and is ``bits`` (32 or 64) wide."""

    offset: float
    step: float
    bits: int


@dataclass(frozen=True)
class Settings:
    """The fields of ``Params`` with their checks: all that a geometry is worked out from."""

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
    rtp: bool = False
    """They travel in RTP datagrams."""
    align: int | None = None
    """They have nothing around them, and each starts at a multiple of this many bytes."""
    varies: bool = False
    """They vary in size and state their lengths. The budget is then a cap."""
    screen: bool = False
    """They vary, and have exact blocks beside the one-pass coder. The budget is then their mean."""

    # The encoder's own choices, which no header holds.
    step: float | None = None
    """The finest step of segments that vary."""
    mean_bpp: float | None = None
    """The rate of the whole frame, for which the encoder finds that step."""
    mtu: int | None = None
    bucket: int | None = None
    slice: int | None = None
    """Both are the screen mode's, in rows. None is the default."""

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
        self._check_screen()
        self._check_combinations()
        self._check_sampling()
        if self.order == "onepass":
            self._check_onepass()
        self._check_variation()
        self._check_framing()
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

    def _check_screen(self) -> None:
        if not self.screen:
            if self.bucket is not None or self.slice is not None:
                raise ParameterError("bucket and slice are for the screen mode: add screen")
            return
        if self.sampling is not None:
            raise ParameterError(f"screen takes RGB or sampling 444, not sampling {self.sampling}")
        if self.strip_height != 1:
            asked = f"strips of {self.strip_height}" if self.strip_height else "mode frame"
            raise ParameterError(f"screen takes lines, not {asked}")
        if self.channels != 3:
            raise ParameterError(f"screen takes three channels, not {self.channels}")
        if self.signed or self.float_scale:
            raise ParameterError("screen takes unsigned samples, not signed ones or floats")
        check_range("with screen, depth", self.depth, *options.SCREEN_DEPTHS)
        if self.step is not None or self.mean_bpp is not None:
            raise ParameterError("screen finds its own steps: give bpp, not step or mean-bpp")
        if not self.varies:
            raise ParameterError("the screen mode's segments vary in size")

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

    def _check_variation(self) -> None:
        if self.step is not None and self.mean_bpp is not None:
            raise ParameterError("give step or mean-bpp, not both: mean-bpp finds the step")
        if self.step is not None:
            options.check_step(self.step)
        if self.mean_bpp is not None:
            options.check_rate("mean-bpp", self.mean_bpp)
        if not self.varies:
            if self.step is not None or self.mean_bpp is not None:
                raise ParameterError("step and mean-bpp are for segments that vary in size")
        elif self.order != "onepass":
            raise ParameterError(f"segments that vary in size need order onepass, not {self.order}")
        elif self.budget is None:
            raise ParameterError("segments that vary in size need a cap, and are never lossless")
        else:
            check_range("cap in bytes", self.budget, LEAST_CAP, (1 << 32) - 1)

    def _check_framing(self) -> None:
        if self.packets + self.rtp + (self.align is not None) > 1:
            raise ParameterError("a stream has one framing: packets, rtp or none")
        if self.mtu is not None and not self.rtp:
            raise ParameterError(f"mtu is for framing rtp, not {self.framing}")
        if self.framing in options.ONEPASS_FRAMINGS and self.order != "onepass":
            raise ParameterError(f"framing {self.framing} needs order onepass, not {self.order}")

    @property
    def framing(self) -> str:
        if self.align is not None:
            return "none"
        return "packets" if self.packets else "rtp" if self.rtp else "file"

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

    def segment_budget(self, rows: int) -> int | None:
        """The bytes of a segment of ``rows`` rows, or its cap. A short strip gets its share."""
        return None if self.budget is None else max(1, self.budget * rows // self.segment_height)

    def longest_segment(self, rows: int) -> int:
        """The most bytes that a segment of ``rows`` rows may have. 0 if it is lossless."""
        half_raw = self.width * rows * self.channels * self.depth // 16
        return max(self.segment_budget(rows) or 0, half_raw if self.screen else 0)

    @property
    def length_bytes(self) -> int:
        """Those in which a segment states its length: 0 unless segments vary."""
        if not self.varies:
            return 0
        return 2 if self.longest_segment(self.segment_height) < 1 << 16 else 4

    @property
    def lowest_plane(self) -> int:
        """The last plane that is coded. Those below would cost a core its pixel a clock."""
        return LOWEST_FRACTION_PLANE if self.fraction_bits and self.order == "scan" else 0
