"""The 9/7 wavelet transform by lifting in fixed point, laid out as ``lifting`` lays out the 5/3.

As with the 5/3, a low band keeps the mean and a high band doubles the highest frequency.
"""

import numpy as np

from ..embedded.geometry import levels
from . import fixed

# The steps lift the odd samples and the even ones in turn.
_STEPS = tuple(
    map(fixed.constant, (-1.586134342060, -0.052980118573, 0.882911075531, 0.443506852044))
)
_GROW, _SHRINK = fixed.constant(1.230174104914), fixed.constant(1 / 1.230174104914)


def forward(planes: np.ndarray, levels_h: int, levels_v: int) -> None:
    for lines in _passes(planes, levels_h, levels_v):
        even, odd = lines[..., 0::2].copy("K"), lines[..., 1::2].copy("K")
        for step in range(len(_STEPS)):
            (odd, even)[step % 2][...] += _lift(step, even, odd)
        lows = even.shape[-1]
        lines[..., :lows] = fixed.times(even, _SHRINK)
        lines[..., lows:] = fixed.times(odd, _GROW)


def inverse(planes: np.ndarray, levels_h: int, levels_v: int) -> None:
    for lines in reversed(_passes(planes, levels_h, levels_v)):
        lows = (lines.shape[-1] + 1) // 2
        even = fixed.times(lines[..., :lows], _GROW).astype(np.int32)
        odd = fixed.times(lines[..., lows:], _SHRINK).astype(np.int32)
        for step in reversed(range(len(_STEPS))):
            (odd, even)[step % 2][...] -= _lift(step, even, odd)
        lines[..., 0::2], lines[..., 1::2] = even, odd


def _passes(planes: np.ndarray, levels_h: int, levels_v: int) -> list[np.ndarray]:
    """A view for each one-way split, finest first, with the direction to split as its last axis."""
    views = []
    for split, rows, width in levels(planes.shape[-2], planes.shape[-1], levels_h, levels_v):
        low = planes[..., :rows, :width]
        if split.horizontal and width > 1:
            views.append(low)
        if split.vertical and rows > 1:
            views.append(low.swapaxes(-1, -2))
    return views


def _lift(step: int, even: np.ndarray, odd: np.ndarray) -> np.ndarray:
    """What a step adds to its half: a multiple of each sample's two neighbours, mirrored."""
    if step % 2 == 0:
        mirrored, count = np.concatenate([even, even[..., -1:]], axis=-1), odd.shape[-1]
    else:
        mirrored, count = np.concatenate([odd[..., :1], odd, odd[..., -1:]], -1), even.shape[-1]
    return fixed.times(mirrored[..., :count] + mirrored[..., 1 : count + 1], _STEPS[step])
