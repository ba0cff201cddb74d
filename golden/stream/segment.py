"""The table of orders. Each is imported when it is first used, with any compiler that it needs."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from ..params import Params
from .order import Order

if TYPE_CHECKING:
    from ..embedded.order import EmbeddedOrder

OrderMaker = Callable[[Params], Order]
"""``order_for``, or a class such as ``PlainOrder`` to use in its place."""


def order_for(params: Params) -> Order:
    """A new object for one frame."""
    if params.order != "onepass":
        return _embedded_order(params)
    if params.screen:
        from ..screen import order as screen

        return screen.order_for(params)
    from ..onepass import order as onepass

    return onepass.order_for(params)


def _embedded_order(params: Params) -> "EmbeddedOrder":
    from ..embedded.order import EmbeddedOrder
    from ..lists import coder as list_coder
    from ..scan import coder as scan_coder

    return EmbeddedOrder(params, {"scan": scan_coder, "lists": list_coder}[params.order])


def size_bound(params: Params, rows: int) -> int:
    """The most bytes that a segment of ``rows`` rows can have."""
    return params.longest_segment(rows) or order_for(params).lossless_bound(rows)


# An embedded order's stages, with which those of the scan cores are compared. Pixels are
# (segments, rows, width, channels), and coefficients (segments, channels, rows, width).


def analyse(params: Params, pixels: np.ndarray) -> np.ndarray:
    return _embedded_order(params).analyse(pixels)


def encode(params: Params, pixels: np.ndarray) -> bytes:
    return _embedded_order(params).code(analyse(params, pixels)).joined()


def parse(params: Params, data: bytes, segments: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    return _embedded_order(params).parse(data, segments, rows)
