"""Small streams in RTP, made by the plain model, and what they decode to."""

from functools import cache

import numpy as np

from linespiht import Params
from linespiht.golden.framing import rtp
from linespiht.golden.framing.segments import Segments
from linespiht.golden.stream import codec

from .pictures import photograph

KINDS = {
    "lines": Params.choose(40, 10, 3, bpp=8, framing="rtp"),
    "strips": Params.choose(40, 10, 3, bpp=7, mode="strip", framing="rtp"),
    "varying": Params.choose(36, 6, 1, step=6, framing="rtp"),
    "screen": Params.choose(48, 6, 3, screen=True, bpp=10, framing="rtp"),
    "mosaic": Params.choose(24, 8, 1, bpp=6, sampling="grbg", framing="rtp"),
}


def picture(params, number=0):
    samples = photograph(params.height, params.width, params.channels).astype(np.uint8)
    return np.roll(samples, 3 * number, axis=1)


@cache
def stream(params, number=0):
    return codec.encode(params.with_framing("file"), picture(params, number))


def decoded(params, number=0):
    return codec.decode(stream(params, number))


def segments(params, number=0):
    return Segments.of(params, 0, codec.split(stream(params, number))[1])


def datagrams(params, frames=1, **settings):
    """Each frame's."""
    sender = rtp.Sender(**{"mtu": 92} | settings)
    return [sender.datagrams(segments(params, number)) for number in range(frames)]
