"""The registers that a core has for the sake of its clock alone. None changes a byte."""

from typing import NamedTuple

from ..config import CoreConfig


class Placement(NamedTuple):
    deep: bool
    """Whether pipelines have the registers that only a fast clock needs."""
    hop_clocks: int = 0
    """Added to a wire between two stages. A core with several lanes is large enough to need one."""
    spread_clocks: int = 0
    """Added to a few more wires, in a core that ``is_spread``."""

    @property
    def wire_clocks(self) -> int:
        """For a wire from one end of the core to the other, over much of an FPGA."""
        return self.deep + self.hop_clocks

    @property
    def run_latency(self) -> int:
        """Of the runs' memories."""
        return 1 + self.deep


def is_spread(config: CoreConfig) -> bool:
    """Whether row memories spread a wide core over most of an FPGA."""
    return config.strip_height > 1 and config.pixels_per_clock > 1
