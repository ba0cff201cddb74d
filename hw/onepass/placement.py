"""The registers that a core has for the sake of its clock alone. None changes a byte."""

from typing import NamedTuple


class Placement(NamedTuple):
    deep: bool
    """Whether pipelines have the registers that only a fast clock needs."""
    hop_clocks: int = 0
    """Added to a wire between two stages. A core with several lanes is large enough to need one."""

    @property
    def wire_clocks(self) -> int:
        """For a wire from one end of the core to the other, over much of an FPGA."""
        return self.deep + self.hop_clocks

    @property
    def run_latency(self) -> int:
        """Of the runs' memories."""
        return 1 + self.deep
