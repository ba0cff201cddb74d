"""What the blocks that find segments on a link have in common: ports, and checks of a header."""

from amaranth import Cat, Mux, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...golden.framing import link_format
from ...golden.settings import LEAST_CAP
from ..config import CoreConfig
from ..lib.segments import ROW_BITS, has_long_lengths
from ..lib.stage import flow
from ..limits import is_above

_NUMBER_BITS = 9
"""RTP's number of a frame, and a bit that changes when its sender may have."""


def placed(config: CoreConfig) -> data.StructLayout:
    """Where a segment belongs. Only RTP gives its frames a ``number``."""
    fields = {"settings": config.settings, "row": ROW_BITS, "length": config.budget_bits}
    return data.StructLayout(fields | {"number": _NUMBER_BITS * (config.framing == "rtp")})


def finder_ports(config: CoreConfig) -> dict[str, wiring.Member]:
    """Those of a block that finds the sound segments among a link's words.

    A segment's words go out on ``segment`` as they come, after a pulse of ``begins``. If it proves
    sound, ``o`` offers its place, and no more words come until that is taken. ``is_starved`` says
    that all that came is dealt with, and ``is_silent`` that nothing has come for the time-out.
    """
    pulses = ("begins", "is_starved", "is_silent", "bad_header", "unsupported", "bad_crc")
    return {
        "i": In(stream.Signature(config.word)),
        "o": Out(stream.Signature(placed(config))),
        "segment": Out(flow(8 * config.bus_bytes)),
        **dict.fromkeys(pulses, Out(1)),
    }


def fits_core(config: CoreConfig, header: data.View) -> list[Value]:
    """The conditions on a header's format, size, budget and row."""
    code = header.format & ~link_format.FORMAT_CHANNEL_AXIS
    return [
        code == link_format.format_code(config.stream_params),
        header.width != 0,
        ~is_above(header.width, config.max_width),
        ~Cat(header.width[: config.cell[0] - 1], header.height[: config.cell[1] - 1]).any(),
        is_above(header.budget, LEAST_CAP - 1 if config.varies else 0),
        ~is_above(header.budget, config.max_budget),
        header.row < header.height,
        header.row[: exact_log2(config.strip_height)] == 0,
    ]


def stated_length(config: CoreConfig, budget: Value, first_word: Value) -> Value:
    """Of a segment that varies in size, from its first four bytes."""
    is_long = has_long_lengths(budget[: config.max_budget.bit_length()])
    return Mux(is_long, first_word[:32], first_word[:16])


def has_length(config: CoreConfig, budget: Value, length: Value, share: Value) -> list[Value]:
    """The conditions on the length of a segment whose own budget is ``share``."""
    if not config.varies:
        return [length == share]
    is_long = has_long_lengths(budget[: config.max_budget.bit_length()])
    is_within = [length[len(share) :] == 0, length[: len(share)] <= share]
    return [*is_within, Mux(is_long, is_above(length, 3), is_above(length, 1))]
