"""The coefficient buffer."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...lib.logic import lookup
from ...lib.ram import Ram
from ...lib.signals import assign, delayed, named, register
from .shapes import Shapes

READ_LATENCY = 4


def request_layout(shapes: Shapes) -> data.StructLayout:
    """One row of a group, in one half of the buffer."""
    return data.StructLayout(
        {"half": 1, "address": range(shapes.words), "row": range(shapes.group_rows)}
    )


class CoefficientBuffer(wiring.Component):
    """Two segments of coefficients: ``i`` updates one half, a group a clock, as the other is read.

    ``filled`` pulses when a half is complete, and a pulse of ``emptied`` gives it back. ``pair``
    answers a request ``READ_LATENCY`` clocks later. Reading leaves zeros behind, so every
    coefficient must be read once. After a reset, clearing takes a clock for each group.

    A magnitude is always stored as it would be decoded if the segment ended there.
    """

    def __init__(self, shapes: Shapes) -> None:
        self._shapes = shapes
        super().__init__(
            {
                "i": In(stream.Signature(shapes.update)),
                "filled": Out(1),
                "requests": In(stream.Signature(request_layout(shapes), always_ready=True)),
                "pair": Out(data.ArrayLayout(shapes.coefficient, 2)),
                "emptied": In(1),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        shapes = self._shapes
        stored = data.StructLayout({"magnitude": shapes.magnitude_bits, "is_negative": 1})
        stored_pair = data.ArrayLayout(stored, 2)
        stored_group = data.ArrayLayout(stored, shapes.nodes)

        is_clearing, swept = Signal(init=1), Signal(range(shapes.words))
        with m.If(is_clearing):
            m.d.sync += [swept.eq(swept + 1), is_clearing.eq(swept != shapes.words - 1)]
        half = self._take_updates(m, is_clearing)

        # Both kinds of access have their word two clocks after they start.
        update = self.i.payload
        changes = self.i.valid & self.i.ready & ~update.ends_plane & ~update.ends_segment
        updates = delayed(m, update, 2)
        is_update, halves = delayed(m, changes, 2, reset=True), delayed(m, half, 2)
        request, is_request = self.requests.payload, self.requests.valid
        requests = delayed(m, request, 2)

        words = []
        new = Signal(stored_group)
        for side in range(2):
            is_read = named(m, is_request & (request.half == side))
            is_written = named(m, is_update[2] & (halves[2] == side))
            write_address, write_data = register(range(shapes.words)), register(stored_group)
            read_address = named(m, Mux(is_read, request.address, update.address))
            wiped = Mux(is_clearing, swept, request.address)
            m.d.sync += [
                write_address.eq(Mux(is_written, updates[2].address, wiped)),
                write_data.eq(Mux(is_written, new, 0)),
            ]
            word = register(data.ArrayLayout(stored_group, shapes.channels))
            words.append(word)
            for channel in range(shapes.channels):
                for row in range(shapes.group_rows):
                    ram = Ram(stored_pair.size, shapes.words)
                    m.submodules[f"half{side}_channel{channel}_row{row}"] = ram
                    write, read = ram.write, ram.read
                    m.d.comb += [
                        read.addr.eq(read_address),
                        write.addr.eq(write_address),
                        write.data.eq(write_data.as_value().word_select(row, stored_pair.size)),
                    ]
                    m.d.sync += [
                        word[channel].as_value().word_select(row, stored_pair.size).eq(read.data),
                        write.en.eq(
                            is_clearing
                            | is_written & (updates[2].channel == channel)
                            | is_read & (request.row == row)
                        ),
                    ]

        old = stored_group(named(m, Mux(halves[2], *(w[updates[2].channel] for w in words[::-1]))))
        self._modify(m, old, new, updates[1].bit, updates[2])

        for channel in range(shapes.channels):
            group = Mux(requests[2].half, words[1][channel], words[0][channel])
            pair = register(stored_pair)
            m.d.sync += pair.eq(group.word_select(requests[2].row, stored_pair.size))
            for column, node in enumerate(pair):
                value = register(shapes.coefficient.elem_shape)
                inverted = Cat(node.magnitude, 0) ^ node.is_negative.replicate(len(value))
                m.d.sync += value.eq(inverted + node.is_negative)
                m.d.comb += self.pair[column][channel].eq(value)
        return m

    def _take_updates(self, m: Module, is_clearing: Any) -> Any:
        """Gives the half that is being filled."""
        update, taken = self.i.payload, self.i.valid & self.i.ready
        half, full_halves, is_free = Signal(), Signal(range(3)), Signal()
        # The next plane may start with the group that is still on its way back to the memory.
        pause = Signal(2)
        ends_pass = taken & (update.ends_plane | update.ends_segment)
        m.d.sync += [
            pause.eq(Cat(ends_pass, pause)),
            self.filled.eq(taken & update.ends_segment),
            half.eq(half ^ self.filled),
            full_halves.eq(full_halves + self.filled - self.emptied),
            is_free.eq(~is_clearing & (full_halves + self.filled < 2)),
            self.i.ready.eq(is_free & ~ends_pass & ~pause[0]),
        ]
        return half

    def _modify(self, m: Module, old: Any, new: Any, early_bit: Any, update: Any) -> None:
        """A value known only by its top bit lies 3/8 into its interval, others in the middle."""
        bits = range(self._shapes.magnitude_bits)
        at, middle, first = (register(len(bits)) for _ in range(3))
        above = register(len(bits))
        m.d.sync += [
            at.eq(lookup(early_bit, [1 << bit for bit in bits])),
            above.eq(lookup(early_bit, [(1 << len(bits)) - (2 << bit) for bit in bits])),
            middle.eq(lookup(early_bit, [(1 << bit) - 1 >> 1 for bit in bits])),
            first.eq(lookup(early_bit, [(1 << bit) + ((3 << bit) - 1 >> 3) for bit in bits])),
        ]
        m.d.comb += new.eq(old)
        for node, (before, after) in enumerate(zip(old, new, strict=True)):
            value = update.values[node]
            with m.If(update.found[node]):
                m.d.comb += assign(after, magnitude=first, is_negative=value)
            with m.Elif(update.refined[node]):
                m.d.comb += after.magnitude.eq(
                    before.magnitude & above | Mux(value, at, 0) | middle
                )
