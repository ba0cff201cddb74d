"""The options of a core, each declared once. The command line reads this without Amaranth."""

from dataclasses import dataclass, field, fields
from typing import Any

from ..golden.options import CODEC_OPTIONS, Option

CORES = ("encoder", "decoder")
PRESETS = ("fast", "small")
CONTROLS = ("pins", "axi-lite", "wishbone")
PORTS = ("axi", "video")
MAX_CORE_WIDTH = 16384


def _option(default: Any, text: str, *, from_image: bool = False, **checks: Any) -> Any:
    """A field that is also a keyword and a flag. ``checks`` are the other fields of ``Option``."""
    if from_image:
        text += f" (default: the image's; without one, {default})"
    option = Option(type(default), None if from_image else default, text, **checks)
    return field(default=default, metadata={"option": option})


@dataclass(frozen=True)
class CoreOptions:
    """The fields of ``CoreConfig``. Those with plain defaults are options of the codec."""

    core: str = _option("encoder", "which way it codes", choices=CORES)
    preset: str = _option("fast", "both give the same bytes", choices=PRESETS)
    max_width: int = _option(
        1920,
        "the widest line, in pixels",
        from_image=True,
        limits=(1, MAX_CORE_WIDTH),
        noun="maximum width",
    )
    channels: int = _option(
        1, "1 for grey, 3 for RGB", from_image=True, choices=(1, 3), noun="a core's channel count"
    )
    depth: int = 8
    strip_height: int = 1
    """1 is line mode."""
    pixels_per_clock: int = _option(
        1, "in a transfer; of the scan cores, only a fast line encoder takes 2", choices=(1, 2, 4)
    )
    order: str = "scan"
    sampling: str | None = None
    colour: str | None = None
    """None is the RCT for RGB. A one-pass core may also have "none"."""
    packets: bool = False
    ports: str = _option(
        "axi",
        "video is one end of a link, with raw video timing, and packets or RTP",
        choices=PORTS,
    )
    link_timeout: int = _option(
        1 << 20,
        "silent clocks after which a decoder of packets or RTP finishes its frame",
        limits=(256, 1 << 32),
    )
    framing: str | None = None
    """None is "file", or "packets" if that is set or the ports are video."""
    mtu: int | None = None
    align: int | None = None
    max_delay: int = _option(
        8, "the most lines that cfg_delay can add in an RTP receiver's video ports", limits=(0, 255)
    )
    variable_size: bool = _option(
        False, "for constant quality: segments vary in size, and the encoder takes a step"
    )
    screen: bool = False
    bucket: int | None = None
    slice: int | None = None
    control: str = _option(
        "pins", "registers on a bus of their own, for settings and faults", choices=CONTROLS
    )


CORE_ONLY_OPTIONS: dict[str, Option] = {
    entry.name: entry.metadata["option"] for entry in fields(CoreOptions) if entry.metadata
}
CORE_OPTIONS = CORE_ONLY_OPTIONS | {
    name: option
    for name, option in CODEC_OPTIONS.items()
    if name == "mode" or name in CoreOptions.__dataclass_fields__
}
"""With those of the codec's options that are fixed when a core is built."""
