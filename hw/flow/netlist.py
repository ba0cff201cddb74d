"""A design as RTLIL that Yosys can synthesize."""

import re

from amaranth.back import rtlil
from amaranth.lib import wiring


def to_rtlil(component: wiring.Component, platform: object = None) -> str:
    """The top module is ``top``."""
    return without_indexed_names(rtlil.convert(component, "top", platform, emit_src=False))


def without_indexed_names(design: str) -> str:
    """Renames each wire ``a[1]`` to ``a.1``.

    Amaranth gives element 1 of an array ``a`` a wire of its own, named ``a[1]``. That is also what
    Yosys calls bit 1 of ``a`` when it takes the logic back from ABC. If both wires reach ABC, it
    takes one for the other, and fails an assertion on their sizes.
    """
    # A name runs from its backslash to the next space, and a true index follows a space.
    return re.sub(r"\\\S+\]\S*", lambda name: re.sub(r"\[(\d+)\]", r".\1", name[0]), design)
