"""A wide payload from one clock to another."""

from amaranth import Module, Signal
from amaranth.hdl import ShapeLike
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer

from ...lib.buffers import stream_ports


class Mailbox(wiring.Component):
    """A stream between two clocks, with one payload under way: four clocks of each for a transfer.

    The payload waits in one register. Only ``request`` and ``answer`` are synchronized, and each
    flips once for a transfer. So they form a ring, and both domains must be reset together:
    a reset of half the ring could leave a second flip going round it for ever.
    """

    def __init__(self, shape: ShapeLike, i_domain: str, o_domain: str) -> None:
        self._domains = i_domain, o_domain
        super().__init__(stream_ports(shape, shape))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        sender, receiver = self._domains
        request, seen_request, answer, seen_answer = Signal(), Signal(), Signal(), Signal()
        m.submodules.there = FFSynchronizer(
            request, seen_request, o_domain=receiver, reset_less=False
        )
        m.submodules.back = FFSynchronizer(answer, seen_answer, o_domain=sender, reset_less=False)
        letter = Signal(self.i.payload.shape(), reset_less=True)
        m.d.comb += self.o.payload.eq(letter)

        sends, takes = self.i.valid & self.i.ready, self.o.valid & self.o.ready
        with m.If(self.i.ready):
            m.d[sender] += letter.eq(self.i.payload)
        m.d[sender] += [
            request.eq(request ^ sends),
            self.i.ready.eq(~sends & (request == seen_answer)),
        ]
        m.d[receiver] += [
            answer.eq(answer ^ takes),
            self.o.valid.eq(~takes & (seen_request != answer)),
        ]
        return m
