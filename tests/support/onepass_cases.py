"""Seeded pictures and options for the one-pass order, and the plain model as a whole codec."""

import numpy as np

from linespiht.golden.errors import DamagedStreamError
from linespiht.golden.framing import container
from linespiht.golden.onepass.plain_order import PlainOrder
from linespiht.golden.options import MOSAICS
from linespiht.golden.params import Params
from linespiht.golden.stream import codec
from linespiht.sim.stimulus.pictures import HARD_PICTURES
from support.pictures import PICTURES

KINDS = {
    "grey": (1, {}),
    "two": (2, {}),
    "rgb": (3, {}),
    "rgba": (4, {}),
    **{name: (3, {"sampling": name}) for name in ("444", "422", "420")},
    **{name: (1, {"sampling": name}) for name in MOSAICS},
}
_PICTURES = [*PICTURES.values(), *HARD_PICTURES.values()]


def strips(rows):
    return {"order": "onepass"} | ({"mode": "strip", "strip_height": rows} if rows > 1 else {})


def case(kind, rows, height, width, depth, rng):
    """A picture, (H, W, C), and its lossless parameters. A mosaic's sizes count its cells."""
    channels, options = KINDS[kind]
    height, width = (side << (kind in MOSAICS) for side in (height, width))
    picture = _PICTURES[rng.integers(len(_PICTURES))]
    image = np.atleast_3d(picture(height, width, channels, depth, int(rng.integers(3))))
    if kind in ("422", "420"):
        down = 1 + (kind == "420")
        image[..., 1:] = image[::down, ::2, 1:].repeat(down, 0).repeat(2, 1)[:height, :width]
    return image, Params.choose(width, height, channels, depth, **options, **strips(rows))


def plain_encode(params, image):
    return codec.encode(params, image, make=PlainOrder)


def plain_decode(params, payload):
    """Whatever follows a file's header, as far as it is recovered."""
    try:
        image = codec.decode(container.header(params) + payload, make=PlainOrder)
    except DamagedStreamError as error:
        image = error.image
    return np.atleast_3d(image)
