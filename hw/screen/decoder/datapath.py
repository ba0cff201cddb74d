"""The screen decoder, after the deframer.

    words ─► splitter ─► wavelet part ─► the one-pass decoder ─► overlay ─► queue ─► pixels
                 └─────► blocks, quads, pixels, values ─────────────┘

Every row is decoded as a wavelet line, which is grey if it has no bytes. So the exact blocks wait
as bytes, and are decoded as that line's pixels pass.
"""

from amaranth import Cat, Module
from amaranth.lib import data, stream

from ...decoder.onepass.colour import InverseColour
from ...decoder.onepass.datapath import Datapath
from ...decoder.onepass.raster import Raster
from ...decoder.onepass.splitter import Splitter
from ...lib.buffers import RegisterQueue
from ..lanes import REST_CLOCKS
from ..sizes import ScreenFacts, ScreenSizes
from .overlay import Overlay
from .runs import MOST_SEGMENTS, readers_for
from .splitter import ScreenSplitter


class RestingRaster(Raster):
    _LEAST_REST_CLOCKS = REST_CLOCKS


class ScreenDatapath(Datapath):
    _Facts, _Splitter, _Raster = ScreenFacts, ScreenSplitter, RestingRaster
    _sizes: ScreenSizes

    def _finish(
        self, m: Module, frame: data.View, splitter: Splitter, colour: InverseColour
    ) -> tuple[stream.Interface, int]:
        lanes = self._sizes.lanes
        readers = readers_for(lanes, splitter.o.payload.shape(), self._sizes.placement)
        m.submodules.overlay = overlay = Overlay(lanes, readers)
        m.submodules.top_rows = top_rows = RegisterQueue(1, MOST_SEGMENTS)
        m.d.comb += [
            top_rows.i.valid.eq(splitter.commits),
            top_rows.i.payload.eq(splitter.starts_slice),
            top_rows.o.ready.eq(overlay.top_rows.ready),
            overlay.top_rows.payload.eq(top_rows.o.payload),
            overlay.last_lane.eq(frame.last_column),
            overlay.i.valid.eq(colour.o.valid),
            overlay.i.payload.eq(colour.o.payload),
        ]
        for reader in readers.values():
            m.d.comb += [
                reader.incoming.valid.eq(splitter.o.valid),
                reader.incoming.payload.eq(splitter.o.payload),
                reader.commits.eq(splitter.commits),
            ]
        # The values are read last, so the other queues have a place if theirs has.
        with m.If(~readers["values"].has_place):
            m.d.sync += splitter.may_start_segment.eq(0)
        with m.If(Cat(reader.is_full for reader in readers.values()).any()):
            m.d.sync += splitter.is_held.eq(1)
        return overlay.o, colour.latency + overlay.latency
