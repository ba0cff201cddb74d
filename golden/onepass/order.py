"""Chooses the one-pass order's implementation."""

from ..params import Params
from ..stream.order import Order
from .plain_order import PlainOrder


def order_for(params: Params) -> Order:
    if params.varies:
        return PlainOrder(params)
    from .fast_order import TwinOrder

    return TwinOrder(params)
