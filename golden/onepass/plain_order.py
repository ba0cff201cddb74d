"""The plain one-pass model as an ``Order``, for whole frames."""

import numpy as np

from ..framing import lengths
from ..framing.segments import Segments
from ..framing.source import Input
from ..params import Params
from ..stream.batches import BATCH_SAMPLES, Batch, margin_rows
from ..stream.order import Neighbours, Order
from ..widths import FRACTION_BITS
from . import plain, plain_transform, runs

_LEAST_WIDTH = 64
"""Rows are padded to whole groups in every band, however narrow they are."""


class PlainOrder(Order):
    """The specification. A compiled order derives from it, and overrides what it does faster."""

    batch_samples = BATCH_SAMPLES

    def batch_segments(self) -> int:
        params = self.params
        samples = params.segment_height * max(params.width, _LEAST_WIDTH) * params.channels
        return max(1, self.batch_samples // samples)

    def encode(self, batch: Batch, pixels: np.ndarray, floors: np.ndarray) -> Segments:
        geometry = self.params.onepass_geometry(batch.rows)
        parts = zip(self._analyse(batch, pixels), floors.tolist(), strict=True)
        return Segments.of(self.params, batch.top, [plain.encode(geometry, *p) for p in parts])

    def size_counters(self, batch: Batch, pixels: np.ndarray) -> np.ndarray:
        geometry = self.params.onepass_geometry(batch.rows)
        return np.array([plain.size_counters(geometry, p) for p in self._analyse(batch, pixels)])

    def decode(self, segments: Segments, neighbours: Neighbours, pixels: np.ndarray) -> None:
        params, (above, below) = self.params, neighbours
        codes = [code for code in (above, *segments, below) if code is not None]
        first = segments.first - (above is not None)
        if first % 2:
            first, codes = first - 1, [b"", *codes]  # The ties' pattern is two segments high.
        parts = [
            plain.decode(params.onepass_geometry(params.segment_rows(index)), code)[0]
            for index, code in enumerate(codes, first)
        ]
        rows = plain_transform.synthesize(params.onepass_geometry(), np.concatenate(parts, axis=1))
        pixels[...] = rows[segments.top - first * params.strip_height :][: len(pixels)]

    def read_lossless(self, source: Input, batch: Batch) -> Segments:
        geometry = self.params.onepass_geometry(batch.rows)
        data, sizes = runs.read_lossless(geometry, source.read, batch.segments)
        return Segments.packed(self.params, batch.top, data, sizes)

    def lossless_bound(self, rows: int) -> int:
        return runs.lossless_bound(self.params.onepass_geometry(rows))

    def cut(self, segments: Segments, target: Params) -> Segments:
        """No prefix decodes, so a segment that is too long is decoded and quantized again."""
        params, rows, parts = self.params, segments.rows, []
        room = target.longest_segment(rows) - target.length_bytes
        for data in segments:
            code = data[params.length_bytes :]
            if params.lossless or len(code) > room:
                parts.append(self.requantize(data, rows, target))
            else:
                parts.append(lengths.with_length(target, code) if params.varies else code)
        return Segments.of(target, segments.top, parts)

    def requantize(self, data: bytes, rows: int, target: Params) -> bytes:
        """One segment, coded again as one of ``target``."""
        coefficients = plain.decode(self.params.onepass_geometry(rows), data)[0]
        coefficients <<= FRACTION_BITS - self.params.fraction_bits
        # A decoder can place a value above any that a picture gives, and so above the top step.
        geometry = target.onepass_geometry(rows)
        bits = [geometry.channel_bits(channel) for channel in range(geometry.channels)]
        largest = (1 << np.array(bits)[:, None, None]) - 1
        return plain.encode(geometry, coefficients.clip(-largest, largest))

    def _analyse(self, batch: Batch, pixels: np.ndarray) -> list[np.ndarray]:
        """The coefficients of each of the batch's segments."""
        params, full = self.params, self.params.onepass_geometry()
        top = max(0, batch.top - margin_rows(params)[0])
        # The ties' pattern is two segments high. What lies above the margin makes no difference.
        padding = top % (2 * params.strip_height)
        planes = plain_transform.analyse(full, np.pad(pixels, ((padding, 0), (0, 0), (0, 0))))
        own = planes[:, batch.top - top + padding >> full.is_mosaic :]
        return [own[:, k * full.strip_rows :][:, : full.strip_rows] for k in range(batch.segments)]
