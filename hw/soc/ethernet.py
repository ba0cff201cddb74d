"""An end of an RTP link on LiteEth, as one Verilog module. This needs ``linespiht[litex]``."""

import re
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from litex.gen import LiteXModule
from migen import ClockDomain, Signal

from ..ports.top import top_ports
from .litex_core import LinespihtCore
from .udp import SETTINGS, UdpPort

MODULE = "linespiht_ethernet"
CORE: dict[str, Any] = {"order": "onepass", "channels": 3, "framing": "rtp", "ports": "video"}


class EthernetEnd(LiteXModule):
    """A transmitter or a receiver, and a UDP port on ``phy``, with no CPU.

    ``ports`` are the core's but for its link, the port's ``SETTINGS`` and ``is_sending``, and the
    clocks and high resets of domains ``pixel`` and ``sys``. ``options`` are ``write_verilog``'s.
    """

    def __init__(self, platform: Any, phy: Any, sys_hz: float, **options: Any) -> None:
        self.cd_pixel, self.cd_sys = ClockDomain("pixel"), ClockDomain("sys")
        self.core = core = LinespihtCore(platform, "rtp", "pixel", control="pins", **CORE | options)
        self.phy, self.udp = phy, UdpPort(phy, sys_hz)
        self.ports: dict[str, Signal] = {
            f"{domain.name}_{name}": getattr(domain, name)
            for domain in (self.cd_pixel, self.cd_sys)
            for name in ("clk", "rst")
        }
        own = (port.name for port in top_ports(core.config) if hasattr(core, port.name))
        self.ports |= {name: getattr(core, name) for name in own}
        self.ports |= {name: getattr(self.udp, name) for name in (*SETTINGS, "is_sending")}
        if core.config.core == "encoder":
            self.udp.send(core.source)
        else:
            self.udp.receive(core.sink)


def verilog_files(platform: Any, end: EthernetEnd, pins: Iterable[Signal]) -> dict[str, str]:
    """The text of ``MODULE``, whose ports are the end's and the PHY's ``pins``, and of its core."""
    for name, signal in end.ports.items():
        signal.name_override = name
    with tempfile.TemporaryDirectory(prefix="linespiht-") as folder:
        platform.output_dir = folder
        ports = {*end.ports.values(), *pins}
        text = platform.get_verilog(end.get_fragment(), name=MODULE, ios=ports).main_source
        files = {Path(path).name: Path(path).read_text("utf-8") for path, *_ in platform.sources}
    # LiteX's comments hold the time, and the hierarchy of whatever SoC this process last made.
    return files | {f"{MODULE}.v": re.sub(r"(?ms)^//.*?\n|^/\*$.*?\*/\n", "", text)}
