"""The blocks that each framing puts behind an encoder, and before a decoder."""

from amaranth.lib import wiring

from ..config import CoreConfig
from .file.deframer import Deframer
from .file.framer import Framer
from .packets.checker import Checker, ring_words
from .packets.packetizer import Packetizer
from .reassembler import Reassembler


def framer_for(config: CoreConfig) -> wiring.Component:
    """It takes ``coded_segments`` on ``i``, and gives the core's words on ``o``."""
    return Packetizer(config) if config.packets else Framer(config)


def unframer_for(config: CoreConfig) -> wiring.Component:
    """It takes the core's words on ``i``, and gives ``found_segments`` on ``o``."""
    if config.packets:
        return Reassembler(config, Checker(config, ring_words(config), config.link_timeout))
    return Deframer(config)
