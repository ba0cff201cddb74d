"""Seeded pictures and options for the one-pass order, and the plain model as a whole codec."""

import numpy as np

from linespiht.golden.framing import container
from linespiht.golden.onepass import plain, plain_transform
from linespiht.golden.options import MOSAICS
from linespiht.golden.params import Params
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


def geometries(params):
    return [params.onepass_geometry(params.segment_rows(k)) for k in range(params.segment_count)]


def plain_encode(params, image):
    full = params.onepass_geometry()
    planes, rows = plain_transform.analyse(full, image), full.strip_rows
    segments = (
        plain.encode(geometry, planes[:, k * rows : (k + 1) * rows])
        for k, geometry in enumerate(geometries(params))
    )
    return container.stream(params, b"".join(segments))


def plain_decode(params, payload):
    parts = []
    for geometry in geometries(params):
        coefficients, size = plain.decode(geometry, payload)
        parts.append(coefficients)
        payload = payload[size:]
    return plain_transform.synthesize(params.onepass_geometry(), np.concatenate(parts, axis=1))
