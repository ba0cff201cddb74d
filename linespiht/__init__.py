"""A line-buffer SPIHT image codec. Importing this package loads no Amaranth."""

from .api import decode, encode, truncate
from .golden.codec import Decoder, Encoder
from .golden.errors import (
    DamagedStreamError,
    FormatError,
    LinespihtError,
    ParameterError,
    ToolError,
)
from .golden.params import Params

__all__ = [
    "DamagedStreamError",
    "Decoder",
    "Encoder",
    "FormatError",
    "LinespihtError",
    "ParameterError",
    "Params",
    "ToolError",
    "decode",
    "encode",
    "truncate",
]
