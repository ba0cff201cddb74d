"""From a link's words, with any faults, to sound files."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...config import CoreConfig
from ...encoder.framing import Framer
from ...lib.buffers import stream_ports
from .checker import FLAGS as CHECKER_FLAGS
from .checker import Checker, placed, ring_words
from .rebuilder import Rebuilder

FLAGS = (*CHECKER_FLAGS, "ended_early", "lost_segment")


class Depacketizer(wiring.Component):
    """Gives a whole file for each frame of which a sound packet comes. It ignores ``last``.

    A frame whose last packets are lost is finished when the next begins, or after ``timeout``
    silent clocks. For a display that cannot wait, ``is_overdue`` conceals the next segment unless
    it has come, ``ring_bytes`` asks for a larger ring, and ``latest_start`` is the rebuilder's.
    ``found`` pulses for each sound packet. While ``opened`` pulses, ``packet`` is a frame's first.
    """

    def __init__(
        self, config: CoreConfig, timeout: int, ring_bytes: int = 0, latest_start: int | None = None
    ) -> None:
        self._checker = Checker(config, ring_words(config, ring_bytes), timeout)
        self._rebuilder, self._framer = Rebuilder(config, latest_start), Framer(config)
        pulses = dict.fromkeys(("found", "opened", "advanced", *FLAGS), Out(1))
        others = {"is_overdue": In(1), "packet": Out(placed(config)), **pulses}
        super().__init__(stream_ports(config.word, config.word, **others))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.checker = checker = self._checker
        m.submodules.rebuilder = rebuilder = self._rebuilder
        m.submodules.framer = framer = self._framer
        wiring.connect(m, checker.o, rebuilder.i)
        wiring.connect(m, checker.segment, rebuilder.segment)
        wiring.connect(m, rebuilder.frames, framer.frames)
        wiring.connect(m, rebuilder.o, framer.i)
        wiring.connect(m, framer.o, wiring.flipped(self.o))
        m.d.sync += rebuilder.gives_up.eq(checker.is_silent | self.is_overdue & checker.is_starved)
        m.d.comb += [
            checker.i.valid.eq(self.i.valid),
            checker.i.payload.eq(self.i.payload.data),
            self.i.ready.eq(checker.i.ready),
            rebuilder.begins.eq(checker.begins),
            framer.started.ready.eq(1),
            self.found.eq(checker.o.ready),
            self.packet.eq(checker.o.payload),
            self.opened.eq(rebuilder.opened),
            self.advanced.eq(rebuilder.advanced),
            self.ended_early.eq(rebuilder.ended_early),
            self.lost_segment.eq(rebuilder.lost),
            *(getattr(self, flag).eq(getattr(checker, flag)) for flag in CHECKER_FLAGS),
        ]
        return m
