"""All that the codec asks of a bit order: pixels to segments and back, a batch at a time.

Pixels are unsigned codes, (rows, width, channels). Where the user's samples are such codes, an
order gets a view of the user's own array, and decodes into the array that the user gets. So a
compiled order pays for no copy, and for Python only once a batch.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..framing.segments import Segments
from ..framing.source import Input
from ..params import Params
from .batches import BATCH_SAMPLES, Batch


class Neighbours(NamedTuple):
    """The segments beside a batch, if the transform runs on. None is the image's edge."""

    above: bytes | None = None
    below: bytes | None = None


class Order(ABC):
    """Each object serves one frame and one thread, and is given its batches from the top down."""

    joined_batches = 1
    """How many batches it takes as one, where no other thread waits and no pixel is copied."""

    def __init__(self, params: Params) -> None:
        self.params = params

    def batch_segments(self) -> int:
        """How many segments it likes in a call. It must take fewer too."""
        params = self.params
        return max(1, BATCH_SAMPLES // (params.segment_height * params.width * params.channels))

    def resumes(self, top: int, segment: bytes | None = None) -> bool:
        """Whether the segment at row ``top`` needs state that the rows above left in the object.

        If not, a new object in another thread may start there. A decoder gives the segment.
        """
        return False

    @abstractmethod
    def encode(self, batch: Batch, pixels: np.ndarray, floors: np.ndarray) -> Segments:
        """``pixels`` are the batch's rows and the ``margin_rows`` that the image has beside them.

        They are within the depth, but may have any integer type and strides, and be read-only.
        ``floors`` has the finest step of each segment: 0 unless segments vary.
        """

    def size_counters(self, batch: Batch, pixels: np.ndarray) -> np.ndarray:
        """For segments that vary: [segment, step] is ``rate.size``, up to the top step."""
        raise NotImplementedError(f"order {self.params.order} has no steps")

    @abstractmethod
    def decode(self, segments: Segments, neighbours: Neighbours, pixels: np.ndarray) -> None:
        """Fills ``pixels``: the batch's rows, contiguous, uint8 up to depth 8 and else uint16.

        Any bytes decode. Where the stream was cut, the last segments are short or empty.
        """

    @abstractmethod
    def read_lossless(self, source: Input, batch: Batch) -> Segments:
        """Takes the batch's segments, with the lengths that they claim, even past the end."""

    @abstractmethod
    def lossless_bound(self, rows: int) -> int:
        """The encoder writes no longer lossless segment, in bytes, whatever the picture."""

    @abstractmethod
    def cut(self, segments: Segments, target: Params) -> Segments:
        """A batch, brought to the budget of ``target``."""
