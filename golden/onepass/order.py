"""The one-pass order as a ``segment.Order``."""

import numpy as np

from ..batches import Margins
from ..params import Params
from . import framing, plain, plain_transform


def _window(params, middle, margins, per):
    parts = [part for part in (margins.above, middle, margins.below) if part is not None]
    skip = 0 if margins.above is None else len(margins.above)
    pad = (margins.top // per - skip) % 8
    return np.concatenate([np.zeros((pad, *middle.shape[1:]), middle.dtype), *parts]), pad + skip


def analyse(params: Params, pixels: np.ndarray, margins: Margins) -> np.ndarray:
    geometry = params.onepass_geometry()
    window, skip = _window(params, pixels.reshape(-1, *pixels.shape[2:]), margins, 1)
    rows, skip = pixels.shape[1] >> geometry.is_mosaic, skip >> geometry.is_mosaic
    planes = plain_transform.analyse(geometry, window)[:, skip : skip + len(pixels) * rows]
    return np.moveaxis(planes, 0, 1).reshape(len(pixels), rows, geometry.channels, -1)


def synthesize(params: Params, coefficients: np.ndarray, margins: Margins) -> np.ndarray:
    geometry = params.onepass_geometry()
    flat = [
        None if a is None else a.reshape(-1, *a.shape[2:]) for a in (*margins[1:], coefficients)
    ]
    window, skip = _window(params, flat[2], Margins(margins.top, *flat[:2]), 1 + geometry.is_mosaic)
    pixels = plain_transform.synthesize(geometry, np.moveaxis(window, 0, 1))
    pixels = pixels[skip << geometry.is_mosaic :][: len(flat[2]) << geometry.is_mosaic]
    return pixels.reshape(len(coefficients), -1, *pixels.shape[1:])


def encode(params: Params, coefficients: np.ndarray) -> bytes:
    geometry = params.onepass_geometry(
        coefficients.shape[1] << (params.onepass_geometry().is_mosaic)
    )
    return b"".join(plain.encode(geometry, np.moveaxis(one, 0, 1)) for one in coefficients)


def decode(params: Params, data: bytes, segments: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    found, ends = [], [0]
    for _ in range(segments):
        one, size = plain.decode(params.onepass_geometry(rows), data[ends[-1] :])
        found.append(np.moveaxis(one, 0, 1))
        ends.append(ends[-1] + size)
    return np.stack(found), np.array(ends[1:])


def lossless_bound(params: Params, rows: int) -> int:
    return framing.lossless_bound(params.onepass_geometry(rows))


def cut(params: Params, data: bytes, rows: int, budget: int) -> bytes:
    raise NotImplementedError
