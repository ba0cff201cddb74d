"""The settings that a link carries with each segment, in a packet's header or a datagram's."""

from functools import lru_cache

from .. import options
from ..errors import ParameterError, check_choice, check_range
from ..options import SAMPLINGS
from ..params import Params
from ..widths import FRACTION_BITS

FORMAT_CHANNEL_AXIS, FORMAT_VARYING, FORMAT_SCREEN = 1 << 13, 1 << 14, 1 << 15
MAX_SIDE, MAX_BUDGET = (1 << 16) - 1, (1 << 24) - 1


def check(params: Params, name: str = "packets") -> None:
    """Refuses a stream that a link's header cannot describe: one that no core can make."""
    if params.budget is None:
        raise ParameterError(f"{name} need a fixed rate: give one (bpp)")
    if params.mode == "frame":
        raise ParameterError(f"{name} need mode line or strip, not frame")
    if params.signed or params.float_scale:
        raise ParameterError(f"{name} need unsigned samples")
    check_choice(f"with {name}, channel count", params.channels, (1, 3))
    check_range(f"with {name}, width", params.width, 1, MAX_SIDE)
    check_range(f"with {name}, height", params.height, 1, MAX_SIDE)
    check_range(f"with {name}, budget in bytes", params.budget, 1, MAX_BUDGET)
    carried = params_of(format_code(params), params.width, params.height, params.budget)
    for field in ("order", "wavelet", "colour", "allocation", "levels_h", "levels_v"):
        if (asked := getattr(params, field)) != (usual := getattr(carried, field)):
            raise ParameterError(f"{name} have {field.replace('_', '-')} {usual}, not {asked}")


def format_code(params: Params) -> int:
    """All that is fixed when a core is built."""
    return (
        params.depth - 1
        | params.strip_height.bit_length() - 1 << 4
        | (params.channels == 3) << 7
        | (params.colour == "rct") << 8
        | (params.order == "onepass") << 9
        | SAMPLINGS.index(params.sampling) << 10
        | FORMAT_CHANNEL_AXIS * params.channel_axis
        | FORMAT_VARYING * params.varies
        | FORMAT_SCREEN * params.screen
    )


@lru_cache(maxsize=16)
def params_of(code: int, width: int, height: int, budget: int, framing: str = "packets") -> Params:
    check_range("sampling code", code >> 10 & 7, 0, len(SAMPLINGS) - 1)
    rows, sampling, is_onepass = 1 << (code >> 4 & 7), SAMPLINGS[code >> 10 & 7], code >> 9 & 1
    return Params(
        width,
        height,
        3 if code >> 7 & 1 else 1,
        (code & 15) + 1,
        rows,
        *(
            options.onepass_levels(rows, sampling)
            if is_onepass
            else options.default_levels(width, height, rows)
        ),
        colour="rct" if code >> 8 & 1 else "none",
        order="onepass" if is_onepass else "scan",
        budget=budget,
        fraction_bits=FRACTION_BITS,
        channel_axis=bool(code & FORMAT_CHANNEL_AXIS),
        sampling=sampling,
        varies=bool(code & FORMAT_VARYING),
        screen=bool(code & FORMAT_SCREEN),
        **options.framing_fields(framing),
    )
