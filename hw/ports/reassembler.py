"""From a link's words, with any faults, to whole frames of segments."""

from amaranth import Module
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ..config import CoreConfig
from ..seams import found_segments
from .rebuilder import Rebuilder

FLAGS = ("bad_header", "unsupported", "bad_crc", "ended_early", "lost_segment")


class Reassembler(wiring.Component):
    """A ``finder`` of sound segments, with the ports of ``finder_ports``, and a ``Rebuilder``.

    It gives a whole frame if any of its segments is sound. A frame whose last ones are lost is
    finished when the next begins, or when the link has fallen silent. For a display that cannot
    wait, ``is_overdue`` conceals the next segment unless it has come.
    """

    def __init__(self, config: CoreConfig, finder: wiring.Component) -> None:
        self._finder, self.rebuilder = finder, Rebuilder(config)
        super().__init__(
            {
                "i": In(stream.Signature(config.word)),
                "o": Out(found_segments(config)),
                "is_overdue": In(1),
                **dict.fromkeys(FLAGS, Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.finder = finder = self._finder
        m.submodules.rebuilder = rebuilder = self.rebuilder
        wiring.connect(m, wiring.flipped(self.i), finder.i)
        wiring.connect(m, finder.o, rebuilder.i)
        wiring.connect(m, finder.segment, rebuilder.segment)
        wiring.connect(m, rebuilder.o, wiring.flipped(self.o))
        m.d.sync += rebuilder.gives_up.eq(finder.is_silent | self.is_overdue & finder.is_starved)
        m.d.comb += [
            rebuilder.begins.eq(finder.begins),
            self.ended_early.eq(rebuilder.ended_early),
            self.lost_segment.eq(rebuilder.lost),
            *(getattr(self, flag).eq(getattr(finder, flag)) for flag in FLAGS[:3]),
        ]
        return m
