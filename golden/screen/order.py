"""The screen mode in the C library, and the choice between that and the plain model."""

from functools import cached_property

import numpy as np

from ..framing.segments import Segments
from ..native import library
from ..native.coders import Coder, as_codes, call, image_of, segment_format, span
from ..native.order import NativeOrder
from ..params import Params
from ..stream.batches import Batch
from ..stream.order import Neighbours, Order
from .plain_order import PlainScreenOrder


class NativeScreenOrder(PlainScreenOrder):
    batch_samples = NativeOrder.batch_samples

    @cached_property
    def _native_encoder(self) -> Coder:
        encoder = Coder("encoder", segment_format(self.params))
        call("set_screen", encoder, self.bucket_rows, self.slice_rows)
        return encoder

    @cached_property
    def _native_decoder(self) -> NativeOrder:
        return NativeOrder(self.params)

    def encode(self, batch: Batch, pixels: np.ndarray, floors: np.ndarray) -> Segments:
        codes, sizes = as_codes(self.params, pixels), np.empty(batch.segments, np.int64)
        data = np.empty(batch.segments * self.geometry.longest, np.uint8)
        given = self._native_encoder, batch.top, batch.segments, image_of(codes, batch.top)
        call("encode_segments", *given, None, *span(data), sizes.ctypes)
        return Segments.packed(self.params, batch.top, data[: sizes.sum()].data, sizes)

    def decode(self, segments: Segments, neighbours: Neighbours, pixels: np.ndarray) -> None:
        self._native_decoder.decode(segments, neighbours, pixels)


def order_for(params: Params) -> Order:
    if library.find():
        return NativeScreenOrder(params)
    library.warn_of_absence()
    return PlainScreenOrder(params)
