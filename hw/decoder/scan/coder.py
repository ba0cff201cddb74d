"""The tree decoder: bursts of bytes in, changes to coefficients out."""

from typing import Any

from amaranth import Cat, Module, Mux, ResetInserter, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from ....golden.framing.container import ALIGNMENT, CRC_SIZE
from ....golden.scan.plain import PLANE_COUNT_BITS
from ....golden.settings import LOWEST_FRACTION_PLANE
from ...lib.buffers import stream_ports
from ...lib.logic import exceeds, lookup
from ...lib.queues import Queue
from ...lib.segments import VERDICT, count_segments
from ...lib.signals import assign, register
from .parser import Parser
from .planner import Planner
from .reader import BYTE, BitReader
from .refiner import Refiner
from .shapes import BYTE_BITS, REFINEMENT, Shapes
from .walker import Walker

_SMALL_REFINEMENT_QUEUE = 256


class TreeDecoder(wiring.Component):
    """Decodes the segments of a frame, and then measures what follows them.

    At a fixed rate, each segment is a burst on ``i`` and the trailer is one more. A lossless frame
    is a single burst. Any bytes decode, in bounded time. ``frame`` must be steady from a frame's
    first byte to its verdict.
    """

    def __init__(self, shapes: Shapes) -> None:
        self._shapes = shapes
        others = {"frame": In(shapes.frame), "verdict": Out(stream.Signature(VERDICT))}
        super().__init__(stream_ports(BYTE, shapes.update, **others))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shapes, abandon = self._shapes, Signal()
        walker, planner, parser = Walker(shapes), Planner(shapes), Parser(shapes)
        for name, part in ("walker", walker), ("planner", planner), ("parser", parser):
            m.submodules[name] = ResetInserter(abandon)(part)
        m.submodules.reader = reader = BitReader(shapes.window)
        # A plane's sorting results must all fit, since none can leave before the last is in.
        groups = shapes.channels * shapes.words
        m.submodules.results = results = Queue(shapes.sorting_result, groups)
        # Room for a plane's refinement bits lets the parser go on at once, but any room will do.
        room = groups * shapes.nodes // BYTE_BITS
        room = room if shapes.config.preset == "fast" else min(room, _SMALL_REFINEMENT_QUEUE)
        m.submodules.refinements = refinements = Queue(REFINEMENT, room)
        m.submodules.refiner = refiner = Refiner(shapes)
        for source, sink in (
            (wiring.flipped(self.i), reader.i),
            (reader.o, parser.window),
            (walker.o, planner.i),
            (planner.o, parser.i),
            (parser.outcomes, walker.outcomes),
            (parser.results, results.i),
            (parser.refinements, refinements.i),
            (results.o, refiner.i),
            (refinements.o, refiner.refinements),
            (refiner.o, wiring.flipped(self.o)),
        ):
            wiring.connect(m, source, sink)
        m.d.comb += [
            reader.take.eq(parser.take),
            reader.skip.eq(parser.skip),
            planner.next_bit.eq(reader.o.payload.bits[0]),
            walker.frame.eq(self.frame),
        ]
        self._sequence(m, walker, planner, parser, abandon)
        return m

    def _sequence(
        self, m: Module, walker: Walker, planner: Planner, parser: Parser, abandon: Signal
    ) -> None:
        shapes, commands, reply = self._shapes, planner.commands, parser.reply
        step, is_done = Signal(), Signal()
        is_last, last_row = count_segments(m, self.frame.last_row, shapes.levels_v, step)
        trailer_bytes, verdict = Signal(range(CRC_SIZE + ALIGNMENT)), register(VERDICT)
        were_set = register(CRC_SIZE)
        planes, to_byte = register(PLANE_COUNT_BITS), register(3)
        top_planes = [min(count, shapes.planes) - 1 for count in range(1, 1 << PLANE_COUNT_BITS)]
        m.d.sync += [
            walker.last_row.eq(last_row),
            walker.start.eq(0),
            walker.lowest_plane.eq(Mux(self.frame.has_fraction, LOWEST_FRACTION_PLANE, 0)),
            walker.top_plane.eq(lookup(planes, [0, *top_planes])),
            is_done.eq(walker.is_done & planner.is_idle & parser.is_idle),
            to_byte.eq(parser.window.payload.to_byte),
            abandon.eq(0),
        ]
        m.d.comb += self.verdict.payload.eq(verdict)

        def command(then: str, **fields: Any) -> None:
            m.d.comb += [commands.valid.eq(1), *assign(commands.payload, **fields)]
            with m.If(commands.ready):
                m.next = then

        with m.FSM():
            with m.State("ask for the plane count"):
                command("read the plane count", length=PLANE_COUNT_BITS)
            with m.State("read the plane count"):
                m.d.sync += planes.eq(reply.payload[:PLANE_COUNT_BITS][::-1])
                with m.If(reply.valid):
                    m.next = "start"
            with m.State("start"):
                m.d.sync += [walker.start.eq(exceeds(planes, walker.lowest_plane)), is_done.eq(0)]
                m.next = "decode"
            with m.State("decode"):
                with m.If(parser.was_cut | is_done):
                    m.d.sync += abandon.eq(1)
                    m.next = "abandon"
            with m.State("abandon"):
                m.next = "end the segment"
            with m.State("end the segment"):
                # The planner has just been reset, so it takes this at once.
                m.d.comb += commands.valid.eq(1)
                m.d.comb += assign(
                    commands.payload, length=to_byte, skips=~self.frame.lossless, ends_segment=1
                )
                m.d.comb += step.eq(1)
                with m.If(is_last):
                    m.next = "ask for a trailer byte"
                with m.Else():
                    m.next = "ask for the plane count"
            # A sound trailer is less than a bus word of zeros, and then the CRC.
            with m.State("ask for a trailer byte"):
                is_surplus = trailer_bytes == CRC_SIZE + ALIGNMENT - 1
                command("read a trailer byte", length=8, skips=is_surplus)
            with m.State("read a trailer byte"), m.If(reply.valid):
                m.d.sync += trailer_bytes.eq(Mux(is_surplus, 0, trailer_bytes + 1))
                m.d.sync += were_set.eq(Cat(reply.payload.any(), were_set))
                with m.If(trailer_bytes < CRC_SIZE):
                    m.d.sync += assign(verdict, too_short=parser.was_cut, too_long=0)
                with m.Elif(~parser.was_cut & (were_set[-1] | is_surplus)):
                    m.d.sync += verdict.too_long.eq(1)
                with m.If(is_surplus):
                    m.next = "report"
                with m.Else():
                    m.next = "ask for a trailer byte"
            with m.State("report"):
                m.d.comb += self.verdict.valid.eq(1)
                with m.If(self.verdict.ready):
                    m.next = "ask for the plane count"
