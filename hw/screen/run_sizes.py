"""The fields and the memory words of the exact blocks' four runs."""

from ...golden.screen.geometry import BLOCK, QUAD
from ...golden.screen.runs import RUNS
from ..lib.packer import Fields
from ..lib.ram import power_of_two
from ..onepass.run_sizes import RunSizes
from .lanes import Lanes

CODE_BITS = 2


def exact_runs(lanes: Lanes, code_bits: list[int], bus_bits: int) -> dict[str, RunSizes]:
    """``code_bits`` are those that each of the three runs of codes moves at once.

    A segment whose pace is promised has at most half a raw line, so half the most values.
    """
    blocks, raw_bits = -(-lanes.max_width // BLOCK), lanes.max_width * lanes.colour_bits
    most = [CODE_BITS * blocks * codes for codes in (1, BLOCK // QUAD, BLOCK)]
    fields = [*(Fields(1, bits) for bits in code_bits), Fields(lanes.number, lanes.colour_bits)]
    runs = {}
    for run, each, bits in zip(RUNS, fields, [*most, raw_bits], strict=True):
        word_bits = max(bus_bits, power_of_two(each.number * each.bits))
        words = -(-bits // word_bits)
        runs[run] = RunSizes(run, each, word_bits, words, -(-words // (1 + (run == "values"))))
    return runs
