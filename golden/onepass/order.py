"""Chooses the one-pass order's implementation: the C library, or else the plain model."""

from ..native import library
from ..native.order import NativeOrder
from ..params import Params
from ..stream.order import Order
from .plain_order import PlainOrder


def order_for(params: Params) -> Order:
    if library.find():
        return NativeOrder(params)
    library.warn_of_absence()
    return PlainOrder(params)
