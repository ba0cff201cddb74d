"""A batch of equal segments through its order's stages, and back.

    pixels → analyse → coefficients → encode → bytes → decode → coefficients → synthesize → pixels

Pixels are unsigned codes, (segments, rows, width, channels). Coefficients are int32, (segments,
channels, rows, width), but those of the one-pass order are as ``onepass.layout`` says. To add an
order, give ``_ORDERS`` an ``Order``, which may be a module.
"""

from typing import Protocol

import numpy as np

from ..embedded.order import EmbeddedOrder
from ..lists import coder as list_coder
from ..onepass import fast_lines
from ..onepass import order as onepass
from ..params import Params
from ..scan import coder as scan_coder
from .batches import Margins


class Order(Protocol):
    """All that the codec asks of a bit order."""

    def analyse(self, params: Params, pixels: np.ndarray, margins: Margins) -> np.ndarray:
        """The colour and wavelet transforms."""

    def synthesize(self, params: Params, coefficients: np.ndarray, margins: Margins) -> np.ndarray:
        """The inverse of ``analyse``. It may overwrite ``coefficients``."""

    def encode(self, params: Params, coefficients: np.ndarray, rows: int) -> bytes:
        """The segments one after another, each in its budget. It may overwrite ``coefficients``."""

    def decode(
        self, params: Params, data: bytes, segments: int, rows: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients, and where each segment ends: past ``len(data)`` if it is cut short."""

    def lossless_bound(self, params: Params, rows: int) -> int:
        """The encoder writes no longer lossless segment, in bytes, whatever the picture."""

    def cut(self, params: Params, data: bytes, rows: int, budget: int) -> bytes:
        """One segment of ``params``, brought to ``budget`` bytes."""


_ORDERS: dict[str, Order] = {
    "scan": EmbeddedOrder(scan_coder),
    "lists": EmbeddedOrder(list_coder),
    "onepass": onepass,
}
_ALONE = Margins()


def analyse(params: Params, pixels: np.ndarray, margins: Margins = _ALONE) -> np.ndarray:
    return _ORDERS[params.order].analyse(params, pixels, margins)


def synthesize(params: Params, coefficients: np.ndarray, margins: Margins = _ALONE) -> np.ndarray:
    return _ORDERS[params.order].synthesize(params, coefficients, margins)


def encode(params: Params, pixels: np.ndarray, margins: Margins = _ALONE) -> bytes:
    if params.is_onepass_line:
        return fast_lines.encode(params.onepass_geometry(), pixels)
    return _ORDERS[params.order].encode(params, analyse(params, pixels, margins), pixels.shape[1])


def decode(params: Params, data: bytes, segments: int, rows: int) -> np.ndarray:
    """The pixels of segments whose transform does not run on."""
    if params.is_onepass_line:
        return fast_lines.decode(params.onepass_geometry(), data, segments)
    return synthesize(params, parse(params, data, segments, rows)[0])


def parse(params: Params, data: bytes, segments: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    return _ORDERS[params.order].decode(params, data, segments, rows)


def size_bound(params: Params, rows: int) -> int:
    """The most bytes that a segment of ``rows`` rows can have."""
    return params.segment_budget(rows) or _ORDERS[params.order].lossless_bound(params, rows)


def cut(params: Params, data: bytes, rows: int, budget: int) -> bytes:
    return _ORDERS[params.order].cut(params, data, rows, budget)
