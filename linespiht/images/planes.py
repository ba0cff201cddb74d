"""YCbCr as files hold it, in planes of their own sizes, and as images do, on the full grid."""

from collections.abc import Sequence

import numpy as np

from ..golden.errors import ParameterError, check_choice
from .image import BAYER_PHASES

CHROMA_STEPS = {"444": (1, 1), "422": (1, 2), "420": (2, 2)}
"""The rows and columns that one chroma sample covers."""
SAMPLINGS = (*CHROMA_STEPS, *BAYER_PHASES)


def check_sampling(sampling: str | None, channels: int) -> None:
    if sampling is not None:
        check_choice("sampling", sampling, SAMPLINGS)
        if channels != (3 if sampling in CHROMA_STEPS else 1):
            needed = "3 channels" if sampling in CHROMA_STEPS else "1 channel"
            raise ParameterError(f"sampling {sampling} needs {needed}, not {channels}")


def described(channels: int, sampling: str | None) -> str:
    """For a message."""
    if sampling:
        return f"YCbCr {':'.join(sampling)}" if sampling in CHROMA_STEPS else f"Bayer {sampling}"
    return {1: "grey", 3: "RGB", 4: "RGBA"}.get(channels, f"{channels} channels")


def join_planes(planes: Sequence[np.ndarray], sampling: str) -> np.ndarray:
    down, across = CHROMA_STEPS[sampling]
    samples = np.empty((*planes[0].shape, 3), planes[0].dtype)
    samples[..., 0] = planes[0]
    for channel in (1, 2):
        for row, column in np.ndindex(down, across):
            target = samples[row::down, column::across, channel]
            target[...] = planes[channel][: target.shape[0], : target.shape[1]]
    return samples


def split_planes(samples: np.ndarray, sampling: str) -> list[np.ndarray]:
    """Takes the top-left of each chroma sample's repeats, as the codec does."""
    down, across = CHROMA_STEPS[sampling]
    return [samples[..., 0], samples[::down, ::across, 1], samples[::down, ::across, 2]]


def repeats_chroma(samples: np.ndarray, sampling: str) -> bool:
    """Whether ``split_planes`` leaves nothing out."""
    down, across = CHROMA_STEPS[sampling]
    # Whole rows are compared, luma too, since that is far quicker than picking the chroma out.
    rows = np.asarray(samples).reshape(len(samples), -1)
    if across > 1 and (rows[:, 3:] != rows[:, :-3]).any(axis=0).reshape(-1, 3)[::2, 1:].any():
        return False
    return down == 1 or not (rows[1::2] != rows[:-1:2]).any(axis=0).reshape(-1, 3)[:, 1:].any()
