"""The design that a configuration's ``ports`` asks for."""

from amaranth.lib import wiring

from ..config import CoreConfig
from ..cores import build_core
from .axi import AxiCore
from .control.core import Controlled, controlled_ports
from .pins import Port, axi_ports
from .video.ends import video_ports
from .video.receiver import Receiver
from .video.transmitter import Transmitter


def top_ports(config: CoreConfig) -> list[Port]:
    ports = _pins(config)
    return ports if config.control == "pins" else controlled_ports(ports, config.control)


def top_component(config: CoreConfig) -> wiring.Component:
    """What is exported."""
    core: wiring.Component
    if config.ports == "video":
        core = Transmitter(config) if config.core == "encoder" else Receiver(config)
    else:
        core = AxiCore(config)
    if config.control == "pins":
        return core
    return Controlled(core, _pins(config), config, config.control)


def measured_component(config: CoreConfig) -> wiring.Component:
    """What is synthesized: a plain core without its AXI wrapper, but any other whole."""
    is_plain = (config.ports, config.control) == ("axi", "pins")
    return build_core(config) if is_plain else top_component(config)


def _pins(config: CoreConfig) -> list[Port]:
    return video_ports(config) if config.ports == "video" else axi_ports(config)
