"""The screen mode's plain model as an ``Order``, for whole frames."""

import numpy as np

from .. import options
from ..framing.segments import Segments
from ..framing.source import Input
from ..params import Params
from ..stream.batches import BATCH_SAMPLES, Batch
from ..stream.order import Neighbours, Order
from ..stream.samples import sample_type
from . import plain, runs
from .geometry import ScreenGeometry


class PlainScreenOrder(Order):
    """The specification. The C library's order derives from it."""

    batch_samples = BATCH_SAMPLES

    def __init__(self, params: Params) -> None:
        super().__init__(params)
        self.geometry = ScreenGeometry(params)
        self.bucket_rows = options.DEFAULT_BUCKET if params.bucket is None else params.bucket
        self.slice_rows = params.slice or options.DEFAULT_SLICE
        self._encoder = plain.Encoder(self.geometry, self.bucket_rows, self.slice_rows)
        self._decoder = plain.Decoder(self.geometry)
        self._recoder: PlainScreenOrder | None = None

    def batch_segments(self) -> int:
        """Whole slices, so that a decoder's threads can share the batches."""
        rows = self.batch_samples // (3 * self.params.width)
        return rows - rows % options.DEFAULT_SLICE or options.DEFAULT_SLICE

    def resumes(self, top: int, segment: bytes | None = None) -> bool:
        """An encoder's bucket runs through the whole frame."""
        return top > 0 and (segment is None or runs.unpack(self.geometry, segment).resumes)

    def encode(self, batch: Batch, pixels: np.ndarray, floors: np.ndarray) -> Segments:
        return Segments.of(self.params, batch.top, list(map(self._encoder.encode, pixels)))

    def decode(self, segments: Segments, neighbours: Neighbours, pixels: np.ndarray) -> None:
        pixels[...] = list(map(self._decoder.decode, segments))

    def cut(self, segments: Segments, target: Params) -> Segments:
        """Rows depend on each other, so they are decoded and coded again."""
        if target.budget == self.params.budget:
            return Segments.of(target, segments.top, list(segments))
        self._recoder = self._recoder or type(self)(target)
        pixels = np.empty((len(segments), target.width, 3), sample_type(target))
        self.decode(segments, Neighbours(), pixels)
        floors = np.zeros(len(segments), np.int64)
        return self._recoder.encode(Batch(segments.top, len(segments), 1), pixels, floors)

    def read_lossless(self, source: Input, batch: Batch) -> Segments:
        raise NotImplementedError("the screen mode always has a budget")

    def lossless_bound(self, rows: int) -> int:
        raise NotImplementedError("the screen mode always has a budget")
