"""Reads rows of blocks back at the pace of the pixels."""

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...lib.logic import counted, gated, pick
from ...lib.pipeline import Pipeline
from ...lib.ram import power_of_two
from ...lib.signals import delayed, named, register
from ...lib.stage import Tally, flow, pointer
from ...onepass.beats import BLOCK, Beats
from ...onepass.pairs import BeatMemory
from ...onepass.row_plan import LEAST_ROW_CLOCKS, Chain, RowPlan
from ...onepass.transfers import Transfers

MARKS = data.StructLayout({"is_lower_row": 1, "is_right": 1})
"""Of a mosaic's cell. Its samples come with the transfer that has its upper left pixel."""

_PLACE_BITS = 4


class Raster(BeatMemory):
    """Starts one transfer for each that will leave the core, and for those of the idle rows.

    A block of level 1 is started only if it ``has_room`` here, and ``claims`` that. In the same
    way, a transfer is started only if it ``may_send``, and pulses ``sends`` if it will come out.
    It holds ``backlog`` blocks, whose samples have ``bits``. Word of a place that is free again
    has ``wire_clocks`` to get from the memory to the schedule.
    """

    _FETCH_CLOCKS = 4
    _LEAST_REST_CLOCKS = 0

    def __init__(
        self,
        beats: Beats,
        transfers: Transfers,
        chain: Chain,
        frame: data.StructLayout,
        bits: int,
        backlog: int,
        wire_clocks: int = 0,
    ) -> None:
        self._phases, self._transfers, self._chain = beats.phases, transfers, chain
        self._depth, self._wire_clocks = power_of_two(backlog * beats.phases), wire_clocks
        self.latency = self._FETCH_CLOCKS + beats.phases
        blocks = {"beat": beats.layout, "blocks": beats.each_lane(signed(bits), BLOCK)}
        fields = {"samples": transfers.samples(bits), "actions": chain.actions}
        fields |= {"has_samples": 1, "ends_row": 1, "marks": MARKS}
        super().__init__(
            {
                "i": In(flow(data.StructLayout(blocks))),
                "o": Out(flow(data.StructLayout(fields))),
                "frame": In(frame),
                **dict.fromkeys(("claims", "may_send"), In(1)),
                **dict.fromkeys(("has_room", "sends"), Out(1)),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        phases, depth = self._phases, self._depth
        m.submodules.free = free = Tally(depth // phases, init=depth // phases)
        m.submodules.waiting = waiting = Tally(depth // phases)
        m.submodules.pipe = pipe = self._count(m, waiting)
        fetched = delayed(m, pipe.valid & pipe.fetches, phases + 1, reset=True)
        ram = self._add_ram(m, self.i.payload.blocks.shape(), depth, fetched[0])
        m.d.sync += waiting.add.eq(self.i.valid & (self.i.payload.beat.phase == phases - 1))
        m.d.comb += [
            ram.write.en.eq(self.i.valid),
            ram.write.addr.eq(pointer(m, depth, self.i.valid, "write_address")),
            ram.write.data.eq(self.i.payload.blocks),
            ram.read.addr.eq(pointer(m, depth, Cat(fetched[:phases]).any(), "read_address")),
            free.take.eq(self.claims),
            free.add.eq(delayed(m, fetched[-1], self._wire_clocks, reset=True)[-1]),
            self.has_room.eq(free.any),
        ]

        # Each phase's block comes a clock after the one before, and is read a clock later too.
        pipe.wait(self.latency - phases - 1)
        pipe.let(samples=[])
        for phase in range(phases):
            held = self._hold(m, ram.read.data, fetched[2 + phase], f"blocks_{phase}")
            parts = [block.as_value() for block in held]
            bits = len(parts[0]) * self._transfers.columns // BLOCK
            chosen = [
                pick(pipe.part, [x[n : n + bits] for n in range(0, len(x), bits)]) for x in parts
            ]
            pipe.clock(samples=pipe.samples + chosen)
        assert pipe.latency == self.latency
        out = self.o.payload
        m.d.comb += [self.o.valid.eq(pipe.valid), out.samples.eq(Cat(pipe.samples))]
        for name in ("actions", "has_samples", "ends_row", "marks"):
            m.d.comb += out[name].eq(getattr(pipe, name))
        return m

    def _hold(self, m: Module, word: data.View, is_there: Value, name: str) -> data.View:
        """Keeps a word of the memory until the next one."""
        held = register(word.shape(), name)
        with m.If(is_there):
            m.d.sync += held.eq(word)
        return held

    def _count(self, m: Module, waiting: Tally) -> Pipeline:
        """A pipeline one clock in. A transfer that ``fetches`` is the first of a block."""
        transfers, frame = self._transfers, self.frame
        is_mosaic = transfers.geometry.is_mosaic
        m.submodules.plan = plan = RowPlan(self._chain, frame.shape())
        last_pixel = Cat(Const(1, int(is_mosaic)), frame.last_column)
        last = last_pixel[exact_log2(transfers.pixels) :]
        m.submodules.columns = columns = _ColumnCounter(len(last))
        ends_row, in_block = columns.is_last, columns.place[: exact_log2(transfers.per_block)]
        is_active = delayed(m, frame.is_active, 1, reset=True)[-1]
        starts_block, is_lower_row = Signal(init=1), Signal()
        # A row's last block may be short, yet its phases still have to be fetched.
        rest_clocks = LEAST_ROW_CLOCKS - 1 if self._chain.rows > 1 else self._phases - 1
        rest_clocks = max(rest_clocks, self._LEAST_REST_CLOCKS)
        resting, is_awake = Signal(rest_clocks), Signal()

        # An idle row and a mosaic's lower one fetch nothing. With this in a register of its own,
        # `starts` is a single LUT.
        fetches = Signal()
        starts = named(m, is_awake & self.may_send & (waiting.any | ~fetches))
        block_follows = Mux(starts, in_block.all() | ends_row, starts_block)
        m.d.comb += [
            plan.frame.eq(frame),
            columns.last.eq(last),
            columns.is_active.eq(is_active),
            columns.advances.eq(starts),
            waiting.take.eq(starts & fetches),
            self.sends.eq(starts & plan.actions.gives_row),
        ]
        # These are gates and not branches, which would become resets at the end of a long path.
        finishes = starts & ends_row
        rests = finishes & (rest_clocks > 0)
        m.d.sync += [
            starts_block.eq(block_follows),
            fetches.eq(block_follows & plan.takes_row & ~is_lower_row),
            resting.eq(resting >> 1 | rests.replicate(len(resting))),
            is_awake.eq(is_active & ~resting[1:].any() & ~rests),
            plan.advances.eq(finishes & (is_lower_row == is_mosaic)),
            is_lower_row.eq((is_lower_row ^ finishes) & is_mosaic),
        ]

        halves_cells = is_mosaic and transfers.pixels == 1
        is_right = in_block[0] & halves_cells
        pipe = Pipeline(starts)
        pipe.clock(
            fetches=fetches,
            part=in_block[halves_cells:],
            actions=plan.actions,
            has_samples=~is_lower_row & ~is_right,
            ends_row=ends_row,
            marks=Cat(is_lower_row, is_right),
        )
        return pipe


class _ColumnCounter(wiring.Component):
    """Counts from 0 to ``last``, again and again. ``place`` is the count's low bits.

    ``advances`` comes late in the clock, so it reaches only those bits and two flags. The high bits
    follow a clock later, and have a whole lap of the low ones to say if the next lap is the last.
    """

    def __init__(self, bits: int) -> None:
        ports = dict.fromkeys(("is_active", "advances"), In(1))
        super().__init__({**ports, "last": In(bits), "place": Out(_PLACE_BITS), "is_last": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        place, last_lap = self.place, self.last[_PLACE_BITS:]
        restarts, moves = self.is_last | ~self.is_active, self.advances | ~self.is_active
        next_lap, last_but_one = register(len(last_lap) + 1), register(_PLACE_BITS)
        has_one_lap, has_one_place, last_lap_follows, in_last_lap = (register(1) for _ in range(4))
        has_lapped, has_restarted = register(1), register(1)
        m.d.sync += [
            has_one_lap.eq(last_lap == 0),
            has_one_place.eq(self.last == 0),
            last_but_one.eq(self.last - 1),
            has_lapped.eq(moves & place.all()),
            has_restarted.eq(moves & restarts),
            next_lap.eq(Mux(has_restarted, 1, next_lap + has_lapped)),
            last_lap_follows.eq(next_lap == last_lap),
        ]
        goes_on_in_last_lap = Mux(place.all(), last_lap_follows, in_last_lap)
        with m.If(moves):
            m.d.sync += [
                place.eq(gated(counted(place), ~restarts)),
                in_last_lap.eq(Mux(restarts, has_one_lap, goes_on_in_last_lap)),
                self.is_last.eq(
                    Mux(restarts, has_one_place, goes_on_in_last_lap & (place == last_but_one))
                ),
            ]
        return m
