"""Which of Verilator's warnings an exported file must turn off."""

import re

from .wires import bus_loop

WAIVERS = {
    "WIDTH": "operands are extended as Verilog defines, and not by hand",
    "UNUSED": "carries, padding and some fields of a bus are left unread",
    "CMPCONST": "at some sizes, a comparison with an upper limit always gives the same answer",
    "UNSIGNED": "the same, for a lower limit of zero",
    "UNOPTFLAT": "some bits of a bus depend on others; no bit depends on itself",
    "SYNCASYNCNET": "a clock crossing takes the other side's reset asynchronously",
    "DECLFILENAME": "all modules are in one file",
    "TIMESCALEMOD": "there are no delays, so any time scale will do",
}

_ASYNCHRONOUS_RESET = re.compile(r"^  always @\(posedge \w+, posedge", re.MULTILINE)


def waivers(modules: dict[str, str]) -> dict[str, str]:
    """The reason for each, by its code. ``modules`` is each module's text, by its name."""
    is_needed = {
        "UNOPTFLAT": bool(bus_loop(modules)),
        "SYNCASYNCNET": any(map(_ASYNCHRONOUS_RESET.search, modules.values())),
    }
    return {code: why for code, why in WAIVERS.items() if is_needed.get(code, True)}
