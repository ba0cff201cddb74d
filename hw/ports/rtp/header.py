"""A datagram's two headers, as docs/reference/rtp.md draws them."""

from amaranth import Cat, Value
from amaranth.lib import data

_FIELDS = {
    "version": 8,
    "marker": 1,
    "payload_type": 7,
    "sequence": 16,
    "timestamp": 32,
    "ssrc": 32,
    "format": 16,
    "row": 16,
    "width": 16,
    "height": 16,
    "display": 8,
    "budget": 24,
    "number": 8,
    "length": 24,
    "revision": 8,
    "offset": 24,
}
HEADER = data.StructLayout(dict(reversed(_FIELDS.items())))
"""As one big-endian number."""


def swapped(value: Value) -> Value:
    """Between that number and a bus's order, which has the first byte in the low bits."""
    return Cat(reversed([value[bit : bit + 8] for bit in range(0, len(value), 8)]))
