"""Rate control for the embedded orders, whose code can be cut at any byte.

The coder is told where to stop, and no more. With allocation ``embedded`` that is the segment's
budget. Otherwise ``allocation`` first shares the budget among the channels.
"""

from dataclasses import replace

import numpy as np

from ..framing.segments import Segments
from ..framing.source import Input
from ..params import Params
from ..stream.batches import Batch
from ..stream.order import Neighbours, Order
from ..transform import analysis
from . import allocation
from .allocation import Coder


class EmbeddedOrder(Order):
    """The shared transform, a bit-plane coder and this rate control."""

    def __init__(self, params: Params, coder: Coder) -> None:
        super().__init__(params)
        self._coder = coder

    def encode(self, batch: Batch, pixels: np.ndarray, floors: np.ndarray) -> Segments:
        pixels = pixels.reshape(batch.segments, batch.rows, *pixels.shape[1:])
        return self.code(self.analyse(pixels), batch.top)

    def decode(self, segments: Segments, neighbours: Neighbours, pixels: np.ndarray) -> None:
        if (coefficients := segments.coefficients) is None:
            coefficients = self.parse(segments.joined(), len(segments), segments.rows)[0]
        pixels[...] = analysis.synthesize(self.params, coefficients).reshape(pixels.shape)

    def read_lossless(self, source: Input, batch: Batch) -> Segments:
        """Only decoding finds their ends, so the coefficients go with them."""
        params = self.params
        if not (data := source.read(batch.segments * self.lossless_bound(batch.rows))):
            return Segments.packed(params, batch.top, data, [1] * batch.segments)
        coefficients, ends = self.parse(data, batch.segments, batch.rows)
        source.put_back(data[ends[-1] :])
        found = Segments.packed(params, batch.top, data[: ends[-1]], np.diff(ends, prepend=0))
        return replace(found, coefficients=coefficients)

    def lossless_bound(self, rows: int) -> int:
        return self._coder.lossless_bound(self.params, rows)

    def cut(self, segments: Segments, target: Params) -> Segments:
        params, rows = self.params, segments.rows
        budget = target.longest_segment(rows)
        if params.allocation == "embedded":
            parts = [data[:budget].ljust(budget, b"\0") for data in segments]
        else:
            parts = [allocation.cut(params, data, rows, budget) for data in segments]
        return Segments.of(target, segments.top, parts)

    def analyse(self, pixels: np.ndarray) -> np.ndarray:
        """(segments, rows, width, channels) pixels to coefficients, with the channels second."""
        return analysis.analyse(self.params, pixels)

    def code(self, coefficients: np.ndarray, top: int = 0) -> Segments:
        """It may overwrite ``coefficients``."""
        params, (count, _, rows, _) = self.params, coefficients.shape
        budget = params.segment_budget(rows)
        if budget and params.allocation != "embedded":
            data = allocation.encode(self._coder, params, coefficients, budget)
            return Segments.packed(params, top, data, np.full(count, budget))
        return Segments.packed(params, top, *self._coder.encode_each(params, coefficients, budget))

    def parse(self, data: bytes, segments: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients, and where each segment ends: past ``len(data)`` if it is cut short."""
        params, budget = self.params, self.params.segment_budget(rows)
        if budget and params.allocation != "embedded":
            return allocation.decode(self._coder, params, data, segments, rows, budget)
        return self._coder.decode(params, data, segments, rows, budget)
