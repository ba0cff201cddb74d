"""The design that a configuration's ``ports`` asks for."""

from amaranth.lib import wiring

from ..config import CoreConfig
from ..cores import build_core
from .axi import AxiCore, Port, axi_ports
from .video.ends import video_ports
from .video.receiver import Receiver
from .video.transmitter import Transmitter


def top_ports(config: CoreConfig) -> list[Port]:
    return video_ports(config) if config.ports == "video" else axi_ports(config)


def top_component(config: CoreConfig) -> wiring.Component:
    """What is exported."""
    if config.ports == "video":
        return Transmitter(config) if config.core == "encoder" else Receiver(config)
    return AxiCore(config)


def measured_component(config: CoreConfig) -> wiring.Component:
    """What is synthesized: a core without its AXI wrapper, but the whole end of a link."""
    return top_component(config) if config.ports == "video" else build_core(config)
