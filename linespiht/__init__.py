"""A line-buffer SPIHT image codec.

Each name is loaded when it is first used, so that importing this package costs nothing and the
software codec never loads Amaranth.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "3.0.0"

if TYPE_CHECKING:
    from .api import Decoder, Encoder, decode, decode_frames, decode_rows, encode, truncate
    from .golden.errors import (
        DamagedStreamError,
        FormatError,
        LinespihtError,
        OutOfMemoryError,
        ParameterError,
        ToolError,
    )
    from .golden.framing.sequence import streams
    from .golden.params import Params
    from .handoff import write_vectors, write_verilog
    from .hardware import CoreConfig, synthesize
    from .images import Image, read_frames, read_image, write_frames, write_image
    from .measure import Comparison, StreamInfo, compare, info
    from .net.frames import LiveFrame
    from .net.receiver import Receiver, receive
    from .net.sender import send
    from .simulation import simulate

__all__ = [
    "Comparison",
    "CoreConfig",
    "DamagedStreamError",
    "Decoder",
    "Encoder",
    "FormatError",
    "Image",
    "LinespihtError",
    "LiveFrame",
    "OutOfMemoryError",
    "ParameterError",
    "Params",
    "Receiver",
    "StreamInfo",
    "ToolError",
    "compare",
    "decode",
    "decode_frames",
    "decode_rows",
    "encode",
    "info",
    "read_frames",
    "read_image",
    "receive",
    "send",
    "simulate",
    "streams",
    "synthesize",
    "truncate",
    "write_frames",
    "write_image",
    "write_vectors",
    "write_verilog",
]  # fmt: skip

_MODULES = {
    "golden.params": ("Params",),
    "golden.framing.sequence": ("streams",),
    "images": ("Image", "read_frames", "read_image", "write_frames", "write_image"),
    "measure": ("Comparison", "StreamInfo", "compare", "info"),
    "api": ("Decoder", "Encoder", "decode", "decode_frames", "decode_rows", "encode", "truncate"),
    "net.frames": ("LiveFrame",),
    "net.receiver": ("Receiver", "receive"),
    "net.sender": ("send",),
    "hardware": ("CoreConfig", "synthesize"),
    "simulation": ("simulate",),
    "handoff": ("write_vectors", "write_verilog"),
    "golden.errors": tuple(name for name in __all__ if name.endswith("Error")),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            value = globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
