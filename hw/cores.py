"""A core from its configuration."""

from amaranth.lib import wiring

from .config import CoreConfig


def build_core(config: CoreConfig) -> wiring.Component:
    """The core's ports are ``config.signature``."""
    if config.packets:
        from .ports.packets.cores import PacketDecoder, PacketEncoder

        kind = PacketEncoder if config.core == "encoder" else PacketDecoder
        return kind(config, build_core(config.for_files))
    if config.core == "encoder":
        from .encoder.core import Encoder

        return Encoder(config)
    from .decoder.core import Decoder

    return Decoder(config)
