"""The compiled twin as an ``Order``. Its coefficients are laid out as ``layout`` says."""

import numpy as np

from ..framing.segments import Segments
from ..framing.source import Input
from ..params import Params
from ..stream.batches import BATCH_SAMPLES, Batch, margin_rows
from ..stream.order import Neighbours
from ..widths import FRACTION_BITS
from . import fast_decoder, fast_encoder, fast_lines, fast_transform
from .fast_transform import Margins
from .plain_order import PlainOrder


class TwinOrder(PlainOrder):
    batch_samples = 2 * BATCH_SAMPLES

    def encode(self, batch: Batch, pixels: np.ndarray, floors: np.ndarray) -> Segments:
        params, geometry = self.params, self.params.onepass_geometry(batch.rows)
        above = min(batch.top, margin_rows(params)[0])
        own = pixels[above:][: batch.height].reshape(batch.segments, batch.rows, params.width, -1)
        if params.is_onepass_line:
            data = fast_lines.encode(geometry, own)
        else:
            margins = Margins(batch.top, pixels[:above], pixels[above + batch.height :])
            coefficients = fast_transform.analyse(geometry, own, margins)
            data = fast_encoder.encode(geometry, coefficients, geometry.budget)
        if geometry.budget:
            return Segments.packed(params, batch.top, data, [geometry.budget] * batch.segments)
        return self.read_lossless(Input(data), batch)

    def decode(self, segments: Segments, neighbours: Neighbours, pixels: np.ndarray) -> None:
        params, data, full = self.params, segments.joined(), self.params.onepass_geometry()
        if params.is_onepass_line:
            pixels[...] = fast_lines.decode(full, data, len(segments))[:, 0]
            return
        above, below = (
            None if code is None else self._parse(code, 1, params.segment_rows(index))
            for code, index in zip(neighbours, (0, segments.first + len(segments)), strict=True)
        )
        coefficients = self._parse(data, len(segments), segments.rows)
        found = fast_transform.synthesize(full, coefficients, Margins(segments.top, above, below))
        pixels[...] = found.reshape(pixels.shape)

    def requantize(self, data: bytes, rows: int, target: Params) -> bytes:
        geometry = target.onepass_geometry(rows)
        coefficients = self._parse(data, 1, rows) << FRACTION_BITS - self.params.fraction_bits
        bits = [geometry.channel_bits(channel) for channel in range(geometry.channels)]
        largest = (1 << np.array(bits, np.int32)[:, None]) - 1
        return fast_encoder.encode(geometry, coefficients.clip(-largest, largest), geometry.budget)

    def _parse(self, data: bytes, segments: int, rows: int) -> np.ndarray:
        return fast_decoder.decode(self.params.onepass_geometry(rows), data, segments)[0]
