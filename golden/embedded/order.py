"""Rate control for the embedded orders, whose code can be cut at any byte.

The coder is told where to stop, and no more. With allocation ``embedded`` that is the segment's
budget. Otherwise ``allocation`` first shares the budget among the channels.
"""

from dataclasses import dataclass

import numpy as np

from ..params import Params
from ..stream.batches import Margins
from ..transform import analysis
from . import allocation
from .allocation import Coder


@dataclass(frozen=True)
class EmbeddedOrder:
    """A ``segment.Order`` from the shared transform, a bit-plane coder and this rate control."""

    coder: Coder

    def analyse(self, params: Params, pixels: np.ndarray, margins: Margins) -> np.ndarray:
        return analysis.analyse(params, pixels)

    def synthesize(self, params: Params, coefficients: np.ndarray, margins: Margins) -> np.ndarray:
        return analysis.synthesize(params, coefficients)

    def encode(self, params: Params, coefficients: np.ndarray, rows: int) -> bytes:
        budget = params.segment_budget(rows)
        if budget and params.allocation != "embedded":
            return allocation.encode(self.coder, params, coefficients, budget)
        return self.coder.encode(params, coefficients, budget)

    def decode(
        self, params: Params, data: bytes, segments: int, rows: int
    ) -> tuple[np.ndarray, np.ndarray]:
        budget = params.segment_budget(rows)
        if budget and params.allocation != "embedded":
            return allocation.decode(self.coder, params, data, segments, rows, budget)
        return self.coder.decode(params, data, segments, rows, budget)

    def lossless_bound(self, params: Params, rows: int) -> int:
        return self.coder.lossless_bound(params, rows)

    def cut(self, params: Params, data: bytes, rows: int, budget: int) -> bytes:
        if params.allocation != "embedded":
            return allocation.cut(params, data, rows, budget)
        return data[:budget].ljust(budget, b"\0")
