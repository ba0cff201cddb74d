"""The Colorlight boards, which all have an LFE5U-25F. The command line reads this without LiteX.

The pins are those that the chubby75 and litex-boards projects give for each board's PHY 0.
"""

from importlib import util
from typing import NamedTuple

from ...golden.errors import ToolError

TX_DELAY_NS, RX_DELAY_NS = 0.0, 2.0
"""What the FPGA adds for RGMII. As in litex-boards: these PHYs delay only what they are sent."""

_PORTS = ("clk25", "led_n", "phy_reset_n")
_PORTS_OF_A_SIDE = ("clk", "ctl", *(f"data[{bit}]" for bit in range(4)))


class Board(NamedTuple):
    package: str
    pins: str
    """The clock, the LED and the PHYs' reset."""
    rx: str
    """The clock, the control and the data from bit 0."""
    tx: str

    def pin_constraints(self) -> str:
        ports = [*_PORTS, *(f"rgmii_{s}_{name}" for s in ("rx", "tx") for name in _PORTS_OF_A_SIDE)]
        sites = f"{self.pins} {self.rx} {self.tx}".split()
        return "".join(
            f'LOCATE COMP "{port}" SITE "{site}";\n'
            f'IOBUF PORT "{port}" IO_TYPE=LVCMOS33{" OPENDRAIN=ON" * (port == "led_n")};\n'
            for port, site in zip(ports, sites, strict=True)
        )


BOARDS = {
    "5a-75b-v8": Board("CABGA256", "P6 T6 R6", "J1 J2 K2 J3 K1 K3", "L1 L2 M2 M1 P1 R1"),
    "5a-75b-v7": Board("CABGA256", "P6 P11 P5", "M1 N6 N1 M5 N5 M6", "M2 M3 L1 L3 P2 L4"),
    "i5": Board("CABGA381", "P3 U16 P4", "H2 P2 K2 L1 N1 P1", "G1 K1 G2 H1 J1 J3"),
}


def require_liteeth() -> None:
    if not (util.find_spec("litex") and util.find_spec("liteeth")):
        raise ToolError("the Ethernet design needs LiteEth: pip install 'linespiht[litex]'")
