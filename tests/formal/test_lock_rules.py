"""SymbiYosys proves that the packet receiver returns to lock, whatever words have come.

The hunter comes to every marker that no skip covers. The checker judges each start in bounded
time, and skips one unit unless the CRC is right. That a sound packet passes is left to simulation.
"""

import re
from types import SimpleNamespace

import pytest
from formal.prover import disproved

from linespiht.hw.config import CoreConfig
from linespiht.hw.flow.verilog import to_verilog
from linespiht.hw.ports.packets.checker import Checker
from linespiht.hw.ports.packets.hunter import Hunter


def broken_rule(rules, block, depth, spoiler=("", ""), without=(), **macros):
    """The file ``rules`` continues the block's own module, so that it sees the registers."""
    text = to_verilog(block, rules)
    modules = {m[1]: m[0] for m in re.finditer(r"^module (\w+).*?^endmodule\n", text, re.M | re.S)}
    top = modules.pop(rules).removesuffix("endmodule\n")
    for name in without:
        del modules[f"{rules}__{name}"]
    assert spoiler[0] in top
    verilog = "".join([*modules.values(), "`default_nettype none\n", top.replace(*spoiler)])
    return disproved(rules, verilog, macros, depth)


def hunter_rule(lanes, lane, **options):
    options |= {"ADDRESS": f"pipe__places_1_{lane}", "DATA": f"lane{lane}__read__data"}
    options |= {"LANE": lane, "LANES": lanes}
    hunter = Hunter(unit_bits=1, lanes=lanes, words=8, marker=1)
    return broken_rule("hunter_rules", hunter, 16, BITS=len(hunter.level), **options)


def checker_rule(**options):
    """For segments of up to eight bytes, which make packets of seven words."""
    config = CoreConfig("decoder", max_width=1)
    shared = ("bus_bytes", "strip_height", "max_width", "stream_params", "settings", "word", "cell")
    shared += ("framing", "varies", "screen")
    small = SimpleNamespace(max_budget=8, budget_bits=5, **{n: getattr(config, n) for n in shared})
    checker = Checker(small, words=16, timeout=4)
    options |= {"without": ["hunter", "crc"], "LONGEST": 7}
    return broken_rule("checker_rules", checker, 48, **options)


@pytest.mark.parametrize(("lanes", "lane"), [(1, 0), (2, 0), (2, 1)])
def test_hunter_comes_to_every_marker(lanes, lane):
    assert hunter_rule(lanes, lane) is None


def test_checker_judges_every_start_in_bounded_time():
    assert checker_rule() is None


def test_proof_fails_if_the_hunter_is_blind():
    blind = ("has_marker <= ", "has_marker <= 0 & ")
    assert hunter_rule(1, 0, spoiler=blind) in ("marker_is_not_passed", "is_in_the_ring")


def test_proof_fails_if_the_checker_waits_for_ever():
    assert checker_rule(spoiler=("has_packet <= ", "has_packet <= 0 & ")) == "state_ends"
