"""The C library as an ``Order``. It works on the user's own arrays and bytes, without the GIL."""

import ctypes
from functools import cached_property

import numpy as np

from ..framing.segments import Segments
from ..framing.source import Input
from ..onepass.plain_order import PlainOrder
from ..params import Params
from ..stream.batches import Batch, margin_rows
from ..stream.order import Neighbours
from . import header
from .coders import Coder, as_codes, call, image_of, segment_format, span


class NativeOrder(PlainOrder):
    batch_samples = 1 << 21
    # A call pushes Python out of the processor's caches, so each costs far more than it seems to.
    joined_batches = 4

    @cached_property
    def _encoder(self) -> Coder:
        return Coder("encoder", segment_format(self.params))

    @cached_property
    def _decoder(self) -> Coder:
        return Coder("decoder", segment_format(self.params))

    def encode(self, batch: Batch, pixels: np.ndarray, floors: np.ndarray) -> Segments:
        params, codes = self.params, as_codes(self.params, pixels)
        bound = params.longest_segment(batch.rows) or self.lossless_bound(batch.rows)
        data, sizes = np.empty(batch.segments * bound, np.uint8), np.empty(batch.segments, np.int64)
        finest = floors.astype(np.uint8).tobytes() if params.varies else None
        call("encode_segments", *self._given(batch, codes), finest, *span(data), sizes.ctypes)
        return Segments.packed(params, batch.top, data[: sizes.sum()].data, sizes)

    def size_counters(self, batch: Batch, pixels: np.ndarray) -> np.ndarray:
        codes = as_codes(self.params, pixels)
        bits = np.empty((batch.segments, header.STEPS), np.uint32)
        call("count_bits", *self._given(batch, codes), bits.ctypes)
        return bits[:, : self.params.onepass_geometry().top_step + 1].astype(np.int64)

    def _given(self, batch: Batch, codes: np.ndarray) -> tuple[Coder, int, int, header.Image]:
        image = image_of(codes, max(0, batch.top - margin_rows(self.params)[0]))
        return self._encoder, batch.top // self.params.strip_height, batch.segments, image

    def decode(self, segments: Segments, neighbours: Neighbours, pixels: np.ndarray) -> None:
        (above, below), (address, size) = neighbours, span(segments.data)
        starts = np.minimum(segments.starts, size)
        table = np.empty((1 + len(segments) + 1, 2), np.uintp)
        table[1:-1, 0], table[1:-1, 1] = starts, np.minimum(segments.lengths, size - starts)
        table[1:-1, 0] += address
        for place, neighbour in ((0, above), (-1, below)):
            if neighbour is not None:
                table[place] = span(neighbour)
        table = table[above is None : len(table) - (below is None)]
        first, image = segments.first - (above is not None), image_of(pixels, segments.top)
        call("decode_segments", self._decoder, first, len(table), table.ctypes, image)

    def read_lossless(self, source: Input, batch: Batch) -> Segments:
        params, first = self.params, batch.top // self.params.strip_height
        format, sizes = segment_format(params), np.empty(batch.segments, np.int64)
        # A live source is read a segment at a time, and must not be asked for more than that.
        wanted = 0 if batch.segments == 1 else batch.segments * self.lossless_bound(batch.rows)
        while True:
            data = source.view(wanted)
            call("find_segments", format, first, batch.segments, *span(data), sizes.ctypes)
            total = int(sizes.sum())
            if total <= len(data) or len(data) < wanted:
                source.put_back(data[total:])
                return Segments.packed(params, batch.top, data[:total], sizes)
            source.put_back(data)
            wanted = total if batch.segments == 1 else max(total, 2 * wanted)

    def cut(self, segments: Segments, target: Params) -> Segments:
        self._cutter = Coder("encoder", segment_format(target))
        return super().cut(segments, target)

    def requantize(self, data: bytes, rows: int, target: Params) -> bytes:
        # Only a short last strip differs from the first.
        index = 0 if rows == target.strip_height else target.segment_count - 1
        output, size = np.empty(target.longest_segment(rows), np.uint8), ctypes.c_size_t()
        given = self._decoder, self._cutter, index, *span(data)
        call("requantize", *given, *span(output), ctypes.byref(size))
        return output[: size.value].tobytes()
