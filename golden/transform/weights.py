"""How much each band counts, so that a bit-plane is worth the same in all of them.

A coder takes the whole planes of a band's gain as a *shift*. A lossy stream of the list coder or of
the 9/7 wavelet also multiplies the band by the rest, its *weight*.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..embedded.geometry import synthesis_gain
from ..lists import pyramid
from ..params import Params
from . import fixed


class _Band(NamedTuple):
    region: tuple[slice, slice]
    gain: int
    """log2 of the synthesis gain in hundredths."""
    shift: int


def forward(params: Params, planes: np.ndarray) -> None:
    _weigh(params, planes, 1)


def inverse(params: Params, planes: np.ndarray) -> None:
    _weigh(params, planes, -1)


def low_band(params: Params, planes: np.ndarray) -> np.ndarray:
    down, across = _bands(params, planes.shape[-2])[0].region
    return planes[..., down, across]


def shift_map(params: Params, rows: int) -> np.ndarray:
    """The shift of each coefficient of a plane, in raster order."""
    shifts = np.empty((rows, params.width), np.uint8)
    for band in _bands(params, rows):
        shifts[band.region] = band.shift
    return shifts.ravel()


def channel_shifts(params: Params) -> np.ndarray:
    """What each channel adds to those. After the RCT, an error in Y counts twice."""
    shifts = np.zeros(params.channels, np.int64)
    shifts[0] = params.colour == "rct"
    return shifts


def _weigh(params: Params, planes: np.ndarray, direction: int) -> None:
    if params.wavelet == "9/7" or (params.order == "lists" and params.fraction_bits):
        for (down, across), gain, shift in _bands(params, planes.shape[-2]):
            if rest := direction * (gain - 100 * shift):
                band = planes[..., down, across]
                band[...] = fixed.times(band, fixed.constant(2 ** (rest / 100)))


@lru_cache(maxsize=16)
def _bands(params: Params, rows: int) -> list[_Band]:
    found = []
    if params.order == "lists":
        for band in pyramid.bands(params, rows):
            gain = sum(_gain(params, part.level, part.high) for part in (band.down, band.across))
            found.append(_Band(band.region, gain, max(0, (gain + 50) // 100)))
        return found
    geometry = params.geometry(rows)
    # The last channel is never Y, so its shifts are those of the bands alone.
    for scanned, shift in zip(geometry.bands, geometry.shifts[-1], strict=True):
        (top, left), (height, width) = scanned.origin, scanned.size
        if height and width:
            gain = _gain(params, min(scanned.level, params.levels_v), top > 0)
            gain += _gain(params, min(scanned.level, params.levels_h), left > 0)
            region = slice(top, top + height), slice(left, left + width)
            found.append(_Band(region, gain, int(shift)))
    return found


def _gain(params: Params, splits: int, high: bool) -> int:
    """Along one axis, for the low or the high half of the last of ``splits`` splits."""
    if params.wavelet == "9/7":
        return 50 * splits - 100 * high
    return synthesis_gain(splits, high)
