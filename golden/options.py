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
MAX_STEP = 63.75
SCREEN_DEPTHS = (8, 12)
SCREEN_BPP, DEFAULT_BUCKET, DEFAULT_SLICE = 6, 8, 32

FRAMINGS = ("file", "packets", "rtp", "none")
ONEPASS_FRAMINGS = ("rtp", "none")
ALIGNMENTS = tuple(1 << bits for bits in range(4, 13))
DEFAULT_ALIGNMENT = 64
LEAST_MTU, DEFAULT_MTU, MAX_MTU = 76, 1500, 65535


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
        if value is None and name in ("sampling", "align", "mtu", "bucket", "slice"):
            return
        if self.limits:
            check_range(noun, value, *self.limits)
        if self.choices:
            check_choice(noun, value, self.choices)


CODEC_OPTIONS = {
    "bpp": Option(float, None, "bits per pixel, all channels together (default: lossless)"),
    "step": Option(
        float,
        None,
        "constant quality: the finest step, in quarters from 0 to 63.75; bpp then caps "
        "each segment, by default at half its raw size",
    ),
    "mean_bpp": Option(float, None, "constant quality, at the step that gives a frame this rate"),
    "screen": Option(
        bool,
        False,
        f"text and flat colour come back exact; for RGB or 4:4:4 lines; bpp is {SCREEN_BPP} unless "
        "it is given",
        (False, True),
    ),
    "bucket": Option(
        int,
        None,
        f"with screen, the rows' worth of bytes that can be saved (default: {DEFAULT_BUCKET})",
        limits=(0, 64),
    ),
    "slice": Option(
        int,
        None,
        f"with screen, the most rows that a lost one can spoil (default: {DEFAULT_SLICE})",
        limits=(1, 65535),
    ),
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
    "framing": Option(
        str, None, "what is around the segments; all but file need a rate (default: file)", FRAMINGS
    ),
    "mtu": Option(
        int,
        None,
        f"with framing rtp, the bytes of the link's largest IP packet (default: {DEFAULT_MTU})",
        limits=(LEAST_MTU, MAX_MTU),
    ),
    "align": Option(
        int,
        None,
        f"with framing none, segments start at multiples of this (default: {DEFAULT_ALIGNMENT})",
        ALIGNMENTS,
    ),
}


class _Unstated(str):
    """A default that can be told from the same word given on purpose."""


UNSTATED_ORDER = _Unstated(CODEC_OPTIONS["order"].default)


def implied_order(order: str = UNSTATED_ORDER, **others: Any) -> str:
    """Options that only the one-pass order has choose it, and are refused with any other."""
    needs = [name for name in ("step", "mean_bpp") if others.get(name) is not None]
    if others.get("screen"):
        needs.append("screen")
    if others.get("framing") in ONEPASS_FRAMINGS:
        needs.append(f"framing {others['framing']}")
    if order is UNSTATED_ORDER:
        return "onepass" if needs else str(order)
    if needs and order != "onepass":
        raise ParameterError(f"{needs[0].replace('_', '-')} needs order onepass, not {order}")
    return order


def framing_fields(
    framing: str | None, packets: bool | None = None, align: int | None = None
) -> dict[str, Any]:
    """The fields of ``Params`` that these options mean."""
    CODEC_OPTIONS["packets"].check("packets", packets or False)
    if framing is None:
        framing = "packets" if packets else "file"
    CODEC_OPTIONS["framing"].check("framing", framing)
    if packets and framing != "packets":
        raise ParameterError(f"packets means framing packets, not {framing}")
    if align is not None and framing != "none":
        raise ParameterError(f"align {align} is for framing none, not {framing}")
    if align is None and framing == "none":
        align = DEFAULT_ALIGNMENT
    return {"packets": framing == "packets", "rtp": framing == "rtp", "align": align}


def check_rate(name: str, bpp: Any) -> None:
    if isinstance(bpp, bool) or not isinstance(bpp, Real) or not 0 < float(bpp) < math.inf:
        raise ParameterError(f"{name} must be a number above 0, not {bpp!r}")


def check_step(step: Any) -> None:
    is_number = isinstance(step, Real) and not isinstance(step, bool)
    if not (is_number and 0 <= step <= MAX_STEP and 4 * step % 1 == 0):
        raise ParameterError(f"step must be a multiple of 0.25 from 0 to {MAX_STEP}, not {step!r}")


def bytes_at(bpp: float, pixels: int) -> int:
    """Through the decimal text, so that 0.3 bpp of 80 pixels is 3 bytes and not 2."""
    return math.floor(Fraction(str(bpp)) * pixels / 8)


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
    check_rate("bpp", bpp)
    budget = bytes_at(bpp, pixels)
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
