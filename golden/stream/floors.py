"""Constant quality: the finest step that each segment may take, for a step or a mean rate."""

from collections.abc import Callable

import numpy as np

from .. import options
from ..errors import ParameterError, warn
from ..framing import framings, lengths
from ..framing.segments import Segments
from ..onepass import rate
from ..onepass.runs import RUNS
from ..params import Params

QUARTER_DITHER = (0, 2, 1, 3)
"""Added to four times the step, for each of four segments in turn."""

FINE_BITS, FINE_DITHER = 16, 40503
"""A mean rate's step has these fraction bits. The dither is the golden ratio in as many, so that
the segments with the coarser floor are spread evenly for any fraction."""

_TRIES = 6


def for_step(params: Params, first: int, count: int, step: float | None = None) -> np.ndarray:
    """The floors of ``count`` segments from number ``first``."""
    if not (step := params.step if step is None else step):
        return np.zeros(count, np.int64)
    dither = np.array(QUARTER_DITHER)[np.arange(first, first + count) % 4]
    return np.minimum((int(4 * step) + dither) >> 2, params.onepass_geometry().top_step)


class MeanRate:
    """Finds a frame's floors from its size counters, [segment, step], with no trial coding."""

    def __init__(self, params: Params, counters: np.ndarray) -> None:
        assert params.mean_bpp is not None
        self._params, self._frame_size = params, framings.writer(params).size
        self._limit = options.bytes_at(params.mean_bpp, params.width * params.height)
        self._numbers = np.arange(params.segment_count)
        self._dither = self._numbers * FINE_DITHER % (1 << FINE_BITS)
        caps = lengths.longest(params, 0, params.segment_count)[:, None]
        sizes = rate.overhead(params.onepass_geometry()) + (counters + 7 * len(RUNS)) // 8
        # The search stops at the first step that does not fit, and then fills the cap.
        self._is_capped = np.logical_or.accumulate((sizes > caps)[:, ::-1], axis=1)[:, ::-1]
        self._bounds = np.where(self._is_capped, caps, sizes)

    def quarter_step(self) -> float:
        """The finest of a core's settings that the counters show to be within the rate."""
        params, top = self._params, self._bounds.shape[1] - 1
        for quarters in range(min(4 * top, int(4 * options.MAX_STEP)) + 1):
            if self._bound(for_step(params, 0, params.segment_count, quarters / 4)) <= self._limit:
                return quarters / 4
        raise self._too_low(self._bound(np.full(params.segment_count, top)))

    def encode(self, encode_with: Callable[[np.ndarray], list[Segments]]) -> list[Segments]:
        """The counters are upper bounds, so the first try is within the rate.

        It is nearly always the last. Only if it leaves more than 1.5 % unspent, as short segments
        can, is the aim moved by what was left.
        """
        limit = aim = self._limit
        best: list[Segments] = []
        best_size = 0
        for _ in range(_TRIES):
            coded = encode_with(floors := self._finest_floors(aim))
            size = self._frame_size(np.concatenate([part.lengths for part in coded]))
            if size > limit and not best:
                raise self._too_low(size)
            if best_size < size <= limit:
                best, best_size = coded, size
            if 200 * best_size >= 197 * limit:
                break
            if size <= limit and not floors.any():
                if self._is_capped[:, 0].any() and 50 * size < 49 * limit:
                    warn("the cap on each segment keeps the frame below mean-bpp: raise bpp")
                break
            aim += limit - limit // 200 - size
        return best

    def _finest_floors(self, aim: int) -> np.ndarray:
        """By bisection, which ends at the top step if nothing fits."""
        too_fine, fits = -1, self._bounds.shape[1] - 1 << FINE_BITS
        while fits - too_fine > 1:
            middle = (too_fine + fits) // 2
            if self._bound(middle + self._dither >> FINE_BITS) <= aim:
                fits = middle
            else:
                too_fine = middle
        return fits + self._dither >> FINE_BITS

    def _bound(self, floors: np.ndarray) -> int:
        return self._frame_size(self._bounds[self._numbers, floors])

    def _too_low(self, size: int) -> ParameterError:
        params = self._params
        least = -(-8 * size * 10**6 // (params.width * params.height)) / 1e6
        return ParameterError(
            f"mean-bpp {params.mean_bpp} leaves no room for the headers and roots of this image: "
            f"the least is {least:.10g}"
        )
