"""Keeps a run's bytes, and reads fields of any length from them."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib.logic import exceeds, gated, ones_below
from ...lib.packer import joins
from ...lib.pipeline import Pipeline
from ...lib.ram import Ram, power_of_two
from ...lib.shifters import shift_right
from ...lib.signals import delayed, register
from ...lib.stage import Stage, flow, pointer
from ...onepass.placement import Placement
from ...onepass.run_sizes import RunSizes

_MARGIN = 16
"""Words that can still come after ``is_full`` has risen."""


class RunReader(Stage):
    """Gives the next fields of a run, for any ``lengths``, in every clock.

    Nothing that it reads has a say in where it reads next, so there is no loop but the sum of the
    lengths. Fields are at most a word in all, so they lie in two neighbouring words, which move up
    when that sum passes a word's end. The first word is fetched in the idle clock that must come
    before a beat that ``starts`` a segment, when ``words`` must say how many the run has. Zeros
    follow those, and what is left unread at a segment's end is skipped at no cost.

    Each segment's run is stored from the start of a word, up to the most that can ever be read of
    it. ``stored`` counts its words, until the splitter ``commits`` it.
    """

    def __init__(
        self,
        run: RunSizes,
        incoming: data.StructLayout,
        placement: Placement,
        is_masked: bool = True,
    ) -> None:
        self._run, self._ram_latency, self._is_masked = run, placement.run_latency, is_masked
        self._hop_clocks = placement.hop_clocks
        self._word_counts = range(run.most_words + 3)
        super().__init__(
            {"lengths": run.fields.lengths, "starts": 1, "ends": 1},
            {"fields": run.fields.values},
            placement.deep,
            incoming=In(flow(incoming)),
            commits=In(1),
            stored=Out(self._word_counts),
            is_full=Out(1),
            words=In(self._word_counts),
        )

    def describe(self, m: Module, pipe: Pipeline) -> None:
        run = self._run
        # One segment is read while the next comes in, and the pipeline adds part of a third.
        promised = run.promised_words * 5 // 2 + _MARGIN
        depth = power_of_two(max(len(self._word_counts), promised))
        ram = Ram(run.word_bits, depth, block=True, latency=self._ram_latency)
        m.submodules.ram = ram
        start, occupancy = Signal(range(depth)), register(range(depth))
        self._store(m, ram)
        m.d.sync += [
            occupancy.eq(ram.write.addr - start),
            self.is_full.eq(exceeds(occupancy, depth - _MARGIN)),
        ]

        count, bits = run.fields
        pipe.let(own_lengths=pipe.lengths)
        # In a wide core, the enables that a start reaches lie far away, so it gets a register.
        if self._hop_clocks:
            pipe.let(restarts=pipe.valid & pipe.starts)
        for together in joins(count):
            self._add_up(pipe, together, bits * count // (len(pipe.lengths) // together))
        self._fetch(m, pipe, ram, start)
        width = bits * count
        shift_right(pipe, "fields", "offsets", width)
        for together in reversed(joins(count)):
            width //= together
            pipe.let(
                fields=[field for field in pipe.fields for _ in range(together)],
                offsets=getattr(pipe, f"offsets_of_{len(pipe.fields) * together}"),
            )
            pipe.let(fields=[x[: (n % together + 1) * width] for n, x in enumerate(pipe.fields)])
            shift_right(pipe, "fields", "offsets", width)
        if self._is_masked:
            both = zip(pipe.fields, pipe.own_lengths, strict=True)
            pipe.clock_if_deep(fields=[field & ones_below(length, bits) for field, length in both])

    def _store(self, m: Module, ram: Ram) -> None:
        incoming, word = self.incoming, register(len(ram.write.data))
        arrives = incoming.valid & incoming.payload[self._run.name]
        arrives = delayed(m, arrives, self._hop_clocks, reset=True)[-1]
        given = delayed(m, incoming.payload, self._hop_clocks)[-1]
        bits, is_enough = len(given.data), Signal()
        part = Signal(len(word) // bits, init=1)
        with m.If(arrives):
            m.d.sync += part.eq(Mux(given.is_last, 1, part.rotate_left(1)))
            with m.If(part[0]):
                m.d.sync += word.eq(0)
            for number, is_here in enumerate(part):
                with m.If(is_here):
                    m.d.sync += word.word_select(number, bits).eq(given.data)
        m.d.sync += [
            ram.write.en.eq(arrives & (given.is_last | part[-1]) & ~is_enough),
            is_enough.eq(exceeds(self.stored, self._run.most_words - 1)),
            self.stored.eq(Mux(self.commits, 0, self.stored + ram.write.en)),
        ]
        m.d.comb += [
            ram.write.addr.eq(pointer(m, ram.depth, ram.write.en, "write_address")),
            ram.write.data.eq(word),
        ]

    def _add_up(self, pipe: Pipeline, together: int, most: int) -> None:
        """Joins each so many neighbouring lengths, and notes where their fields will lie."""
        starts = range(0, len(pipe.lengths), together)

        def total(start: int, count: int) -> Value:
            lengths, bits = (
                pipe.lengths[start : start + count],
                (most * count // together).bit_length(),
            )
            return sum(lengths[1:], lengths[0])[:bits] if count else Cat()

        offsets = [total(start, count) for start in starts for count in range(together)]
        lengths = [total(start, together) for start in starts]
        pipe.clock_if_deep(lengths=lengths, **{f"offsets_of_{len(offsets)}": offsets})

    def _fetch(self, m: Module, pipe: Pipeline, ram: Ram, start: Signal) -> None:
        """Leaves two words in ``fields``, and where the beat's bits begin in ``offsets``."""
        restarts = pipe.restarts if self._hop_clocks else pipe.valid & pipe.starts
        word_bits = len(ram.read.data)
        # In a wide core `valid` is too late for the loop's enables, so idle clocks read no bits.
        if self._hop_clocks:
            pipe.clock(lengths=[gated(pipe.lengths[0], pipe.valid)])
        else:
            pipe.clock()
        advances = Const(1) if self._hop_clocks else pipe.valid
        position, passes_end = register(exact_log2(word_bits)), register(1)
        words, unread = register(len(self.words)), register(signed(len(self.words) + 1))
        address, end = register(len(start)), position + pipe.lengths[0]
        with m.If(advances):
            m.d.sync += [position.eq(end), passes_end.eq(end[len(position)])]
            with m.If(passes_end & ~unread[-1]):
                m.d.sync += [address.eq(address + 1), unread.eq(unread - 1)]
        with m.If(pipe.valid), m.If(pipe.ends):
            m.d.sync += start.eq(start + words)
        with m.If(restarts):
            m.d.sync += [position.eq(0), passes_end.eq(1), address.eq(start)]
            m.d.sync += [words.eq(self.words), unread.eq(self.words - 1)]
        moves_up = delayed(m, restarts | advances & passes_end, 1 + ram.latency)[-1]
        pipe.clock(offsets=[position])
        m.d.comb += ram.read.addr.eq(address)
        lower, upper = register(word_bits), register(word_bits)
        is_past_end = delayed(m, unread[-1], ram.latency)[-1]
        with m.If(moves_up):
            m.d.sync += [lower.eq(upper), upper.eq(Mux(is_past_end, 0, ram.read.data))]
        pipe.wait(1 + ram.latency)
        pipe.let(fields=[Cat(lower, upper)])
