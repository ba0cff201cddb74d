"""The model's values between a core's stages, for finding where a fault starts."""

from collections.abc import Iterator

import numpy as np

from ...golden.onepass import plain, plain_transform
from ...golden.params import Params
from ...golden.stream import codec, segment
from ...golden.transform import colour, lifting

STAGES = ("colour", "coefficients", "codes")

_Values = Iterator[tuple[np.ndarray, np.ndarray]]
"""For each segment, its samples after the colour transform and its coefficients. Both are
(channels, rows, width)."""


def stage_values(data: bytes, image: np.ndarray | None = None) -> dict[str, np.ndarray]:
    """On the way from ``image`` to its stream ``data``, or without an image on the way back."""
    params, codes = codec.split(data)
    pixels = None if image is None else image.reshape(*image.shape[:2], params.channels)
    marked = np.frombuffer(b"".join(codes), np.uint8).astype(np.int32)
    marked[np.cumsum([len(code) for code in codes]) - 1] |= 0x100
    if params.screen:
        # Its wavelet coder sees other pixels than the picture's, in only some of the rows.
        return dict.fromkeys(STAGES, marked[:0]) | {"codes": marked}
    values = (_onepass if params.order == "onepass" else _scan)(params, codes, pixels)
    planes, coefficients = zip(*values, strict=True)
    return {
        "colour": np.concatenate([part.transpose(1, 2, 0).ravel() for part in planes]),
        "coefficients": np.concatenate([part.ravel() for part in coefficients]),
        "codes": marked,
    }


def _scan(params: Params, codes: list[bytes], pixels: np.ndarray | None) -> _Values:
    for index, code in enumerate(codes):
        top, rows = index * params.segment_height, params.segment_rows(index)
        if pixels is None:
            coefficients = segment.parse(params, code, 1, rows)[0]
            planes = coefficients.copy()
            lifting.inverse(planes, params.levels_h, params.levels_v)
        else:
            strip, is_rct = pixels[None, top : top + rows], params.colour == "rct"
            planes = colour.forward(strip, params.depth, params.fraction_bits, is_rct)
            coefficients = planes.copy()
            lifting.forward(coefficients, params.levels_h, params.levels_v)
        yield planes[0], coefficients[0]


def _onepass(params: Params, codes: list[bytes], pixels: np.ndarray | None) -> _Values:
    """The vertical transform runs on across segments, so it takes the whole frame."""
    geometry = params.onepass_geometry()
    if pixels is None:
        shapes = map(params.onepass_geometry, map(params.segment_rows, range(len(codes))))
        parts = [plain.decode(shape, code)[0] for shape, code in zip(shapes, codes, strict=True)]
        coefficients = np.concatenate(parts, axis=1)
        planes = plain_transform.rebuilt_planes(geometry, coefficients)
    else:
        planes = plain_transform.colour_planes(geometry, pixels)
        coefficients = plain_transform.analyse(geometry, pixels)
    for top in range(0, planes.shape[1], geometry.rows):
        yield planes[:, top : top + geometry.rows], coefficients[:, top : top + geometry.rows]
