"""The receiver's memory of the link, and its search for the start of a packet."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib.pipeline import Pipeline
from ...lib.ram import Ram
from ...lib.signals import register


class Hunter(wiring.Component):
    """Keeps the link's words in a ring, and stops at each place where a packet may start.

    A start is only known to be true when the whole packet has been checked, and by then the next
    true one may have gone by. So nothing leaves the ring until it is skipped, and the search goes
    on from there. Whatever came before it, no packet is passed over unless it is skipped.

    Places are counted in units, of which a word has ``lanes``. While ``found`` is high:

    - ``level`` units are there, from the start on.
    - ``seek`` goes to ``offset`` units after the start. Each ``read`` then gives the next word
      from there, ``LATENCY`` clocks later. Each lane has its own RAM, so any offset will do.
    - ``skip`` drops ``offset`` units, at most ``level``, and searches on, at a word a clock.

    It stops at every lane of a word that holds ``marker``, and after a skip to within a word.
    """

    LATENCY = 4
    MARGIN = 4
    """The ring's words that are left for ``i.ready`` to lag."""

    def __init__(self, unit_bits: int, lanes: int, words: int, marker: int) -> None:
        self._unit_bits, self._lanes, self._words, self._marker = unit_bits, lanes, words, marker
        place = range(words * lanes)
        super().__init__(
            {
                "i": In(stream.Signature(unit_bits * lanes)),
                "found": Out(1),
                "level": Out(place),
                "offset": In(place),
                "seek": In(1),
                "skip": In(1),
                "read": In(1),
                "word": Out(unit_bits * lanes),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes, lane_bits = self._lanes, exact_log2(self._lanes)
        written, start = Signal(range(self._words)), Signal.like(self.level)
        position = register(len(start))
        word = self._ring(m, written, position)
        m.d.comb += self.word.eq(word)
        m.d.sync += [
            self.level.eq(written * lanes - start),
            self.i.ready.eq(self.level[lane_bits:] < self._words - self.MARGIN),
        ]

        restarts, is_hunting, looks = Signal(init=1), Signal(), Signal()
        in_flight, has_marker = Signal(self.LATENCY + 1), register(1)
        units = (word.word_select(lane, self._unit_bits) for lane in range(lanes))
        m.d.comb += looks.eq(is_hunting & (position[lane_bits:] != written))
        m.d.sync += [
            in_flight.eq(Mux(is_hunting, Cat(looks, in_flight), 0)),
            has_marker.eq(Cat(unit == self._marker for unit in units).any()),
            restarts.eq(self.skip),
        ]
        with m.If(restarts | self.seek):
            m.d.sync += position.eq(start + Mux(restarts, 0, self.offset))
        with m.Elif(looks | self.read):
            m.d.sync += position.eq(position + lanes)

        is_back = is_hunting & in_flight[-1]
        with m.If(self.skip):
            m.d.sync += [start.eq(start + self.offset), self.found.eq(0)]
        with m.Elif(restarts):
            within_word = start[:lane_bits].any()
            m.d.sync += [is_hunting.eq(~within_word), self.found.eq(within_word)]
        with m.Elif(is_back & has_marker):
            m.d.sync += [is_hunting.eq(0), self.found.eq(1)]
        with m.Elif(is_back):
            m.d.sync += start.eq(start + lanes)
        return m

    def _ring(self, m: Module, written: Signal, position: Signal) -> Value:
        """Stores the input, and gives the word that starts at ``position``."""
        lanes, bits, lane_bits = self._lanes, self._unit_bits, exact_log2(self._lanes)
        given, writes = register(len(self.word)), Signal()
        m.d.sync += [
            given.eq(self.i.payload),
            writes.eq(self.i.valid & self.i.ready),
            written.eq(written + writes),
        ]
        m.submodules.pipe = pipe = Pipeline(1, turn=(-position)[:lane_bits])
        pipe.clock(places=[(position + (lanes - 1 - lane))[lane_bits:] for lane in range(lanes)])
        units = []
        for lane, place in enumerate(pipe.places):
            m.submodules[f"lane{lane}"] = ram = Ram(bits, self._words, latency=2)
            m.d.comb += [
                ram.write.en.eq(writes),
                ram.write.addr.eq(written),
                ram.write.data.eq(given.word_select(lane, bits)),
                ram.read.addr.eq(place),
            ]
            units.append(ram.read.data)
        pipe.wait(2)
        pipe.clock(word=_rotated(Cat(units), lanes, pipe.turn))
        return pipe.word


def _rotated(word: Value, lanes: int, places: Value) -> Value:
    """Lane n moves up to lane n + ``places``."""
    for power, bit in enumerate(places):
        word = Mux(bit, word.rotate_left(len(word) // lanes << power), word)
    return word
