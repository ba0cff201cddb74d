"""The codec's options: what a user may choose, and what follows where they choose nothing.

``CODEC_OPTIONS`` declares each once. The Python keywords and their help, the command line's flags
and the checks of ``Params`` all come from it.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

from .errors import ParameterError, check_choice, check_range

# A choice's place in its tuple is its code in the header.
COLOURS = ("none", "rct", "dct")
WAVELETS = ("5/3", "9/7")
ORDERS = ("scan", "lists", "onepass")
ALLOCATIONS = ("embedded", "entropy", "equal")
MOSAICS = ("rggb", "grbg", "gbrg", "bggr")
SAMPLINGS = (None, "422", "420", *MOSAICS)

MODES = ("line", "strip", "frame")
STRIP_HEIGHTS = (2, 4, 8, 16)
MAX_DEPTH = 16
MAX_LEVELS = 12
ONEPASS_STRIP_HEIGHTS = (1, 2, 4)
ONEPASS_LEVELS = 7


@dataclass(frozen=True)
class Option:
    """A keyword in Python, and with dashes a flag. One of type ``bool`` is a switch."""

    type: type
    default: Any
    """None if it depends on the image or on other options."""
    help: str
    choices: tuple[Any, ...] = ()
    limits: tuple[int, int] | None = None
    noun: str = ""
    """What an error calls it, if not by its name."""

    def check(self, name: str, value: Any) -> None:
        noun = self.noun or name.replace("_", " ")
        if value is None and name == "sampling":
            return
        if self.limits:
            check_range(noun, value, *self.limits)
        if self.choices:
            check_choice(noun, value, self.choices)


CODEC_OPTIONS = {
    "bpp": Option(float, None, "bits per pixel, all channels together (default: lossless)"),
    "mode": Option(str, "line", "what one segment is; frame is software only", MODES),
    "strip_height": Option(int, None, "rows in a strip: 2, 4, 8 or 16 (default: 16; onepass: 4)"),
    "depth": Option(
        int,
        None,
        "bits per sample, 1 to 16 (default: the image's; without one, 8)",
        limits=(1, MAX_DEPTH),
    ),
    "levels_h": Option(
        int,
        None,
        "horizontal wavelet levels (default: to suit the mode)",
        limits=(0, MAX_LEVELS),
        noun="horizontal level count",
    ),
    "levels_v": Option(
        int,
        None,
        "vertical wavelet levels (default: to suit the mode)",
        limits=(0, MAX_LEVELS),
        noun="vertical level count",
    ),
    "order": Option(
        str,
        "scan",
        "scan can be cut anywhere, onepass has a fixed pace, and lists is conventional SPIHT",
        ORDERS,
    ),
    "wavelet": Option(str, "5/3", "the lifting filter; 9/7 needs a rate", WAVELETS),
    "colour": Option(
        str,
        None,
        "transform across channels (default: rct for 3 or 4 channels, else none)",
        COLOURS,
    ),
    "allocation": Option(str, "embedded", "how channels share the budget", ALLOCATIONS),
    "sampling": Option(
        str,
        None,
        "YCbCr, or a Bayer mosaic's phase; all but 444 need order onepass (default: the file's)",
        ("444", *SAMPLINGS[1:]),
    ),
    "packets": Option(
        bool, False, "a packet for each segment, for a link; needs a rate", (False, True)
    ),
}


def check_fields(holder: Any, options: dict[str, Option]) -> None:
    """Checks each of ``holder``'s attributes that is one of ``options``."""
    for name in filter(options.__contains__, vars(holder)):
        options[name].check(name, getattr(holder, name))


def header_strip_height(mode: str, strip_height: int | None, order: str = "scan") -> int:
    """The two options as the header's one field: 1 for a line, and 0 for the whole frame."""
    CODEC_OPTIONS["mode"].check("mode", mode)
    if mode == "strip":
        tallest = (ONEPASS_STRIP_HEIGHTS if order == "onepass" else STRIP_HEIGHTS)[-1]
        strip_height = tallest if strip_height is None else strip_height
        check_choice("strip height", strip_height, STRIP_HEIGHTS)
        return int(strip_height) if isinstance(strip_height, Integral) else strip_height
    if strip_height is None or (mode, strip_height) == ("line", 1):
        return int(mode == "line")
    raise ParameterError(f"strip height {strip_height} needs mode strip, not {mode}")


def default_colour(channels: int, sampling: str | None = None) -> str:
    return "rct" if channels in (3, 4) and sampling is None else "none"


def least_rows(sampling: str | None) -> int:
    """The rows of a "line": two where neighbouring rows hold different colours."""
    return 2 if sampling in ("420", *MOSAICS) else 1


def onepass_levels(strip_height: int, sampling: str | None) -> tuple[int, int]:
    """Across and down. A mosaic's two rows become one, of four channels."""
    return ONEPASS_LEVELS, max(0, (strip_height - 1).bit_length() - (sampling in MOSAICS))


def default_levels(width: int, height: int, strip_height: int) -> tuple[int, int]:
    """Across and down. Only those of a whole frame, ``strip_height`` 0, depend on its size."""
    if not strip_height:
        return min(6, (width - 1).bit_length()), min(6, (height - 1).bit_length())
    return 8, (strip_height - 1).bit_length()


def budget_for(bpp: float, pixels: int, max_budget: int, mode: str, least_budget: int = 1) -> int:
    """The bytes that a segment of ``pixels`` gets at ``bpp`` bits a pixel."""
    if isinstance(bpp, bool) or not isinstance(bpp, Real) or not 0 < float(bpp) < math.inf:
        raise ParameterError(f"bpp must be a number above 0, not {bpp!r}")
    # Through the decimal text, so that 0.3 bpp of 80 pixels is 3 bytes and not 2.
    budget = math.floor(Fraction(str(bpp)) * pixels / 8)
    if budget < least_budget:
        least = -(-8 * least_budget * 10**6 // pixels) / 1e6
        lack = (
            "less than 1 byte for" if least_budget == 1 else "no room for the header and roots of"
        )
        raise ParameterError(f"bpp {bpp} leaves {lack} a {mode}: the least is {least:.10g}")
    if budget > max_budget:
        most = max_budget * 8 // pixels
        raise ParameterError(f"bpp {bpp} is past the limit for this image, {most}")
    return budget
