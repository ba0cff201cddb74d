"""The blocks that each framing puts behind an encoder, and before a decoder."""

from amaranth.lib import wiring

from ..config import CoreConfig
from .bare import Spacer, Unspacer
from .file.deframer import Deframer
from .file.framer import Framer
from .packets.checker import Checker, ring_words
from .packets.packetizer import Packetizer
from .reassembler import Reassembler
from .rtp.depayloader import Depayloader
from .rtp.payloader import Payloader


def framer_for(config: CoreConfig) -> wiring.Component:
    """It takes ``coded_segments`` on ``i``, and gives the core's words on ``o``."""
    framers = {"file": Framer, "packets": Packetizer, "rtp": Payloader, "none": Spacer}
    return framers[str(config.framing)](config)


def unframer_for(config: CoreConfig) -> wiring.Component:
    """It takes the core's words on ``i``, and gives ``found_segments`` on ``o``."""
    if config.packets:
        return Reassembler(config, Checker(config, ring_words(config), config.link_timeout))
    if config.framing == "rtp":
        return Reassembler(config, Depayloader(config, config.link_timeout))
    return Unspacer(config) if config.framing == "none" else Deframer(config)
