"""The logic of a register map."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ...lib.logic import select, union
from .map import ADDRESS_BITS, Access, Field, Register

WORD_ADDRESS_BITS = ADDRESS_BITS - 2

REGISTER_PORT = wiring.Signature(
    {
        "read_address": Out(WORD_ADDRESS_BITS),
        "read_data": In(32),
        "writes": Out(1),
        "write_address": Out(WORD_ADDRESS_BITS),
        "write_data": Out(32),
        "write_bytes": Out(4),
    }
)
"""Addresses count words. ``read_data`` follows its address by a clock."""


class Bank(wiring.Component):
    """Registers that never keep a bus waiting. An unknown address reads as zero, and takes writes.

    ``value[register][field]`` is what the bus reads. ``given`` is the core's side: the value of a
    field that is only read, the pulse that sets an event, what a count grows by in this clock, or
    a candidate for a peak. ``written[register]`` is high in the clock before a write shows.
    """

    def __init__(self, registers: list[Register]) -> None:
        self._registers = registers
        fields = data.StructLayout(
            {r.name: data.StructLayout({f.name: f.bits for f in r.fields}) for r in registers}
        )
        strobes = data.StructLayout({register.name: 1 for register in registers})
        ports = {"given": In(fields), "value": Out(fields), "written": Out(strobes)}
        super().__init__({"bus": In(REGISTER_PORT), **ports})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bus, words = self.bus, []
        word, lanes, is_read = Signal(32, reset_less=True), Signal(4), Signal(len(self._registers))
        m.d.sync += [
            word.eq(bus.write_data),
            lanes.eq(bus.write_bytes),
            is_read.eq(Cat(bus.read_address == r.address // 4 for r in self._registers)),
        ]
        mask = Cat(lane.replicate(8) for lane in lanes)
        for register in self._registers:
            written = self.written[register.name]
            m.d.sync += written.eq(bus.writes & (bus.write_address == register.address // 4))
            values = self.value[register.name]
            for field in register.fields:
                span = slice(field.low, field.low + field.bits)
                touched = Mux(written, mask[span], 0)
                held = self._field(m, register, field, touched, word[span] & touched)
                m.d.comb += values[field.name].eq(held)
            words.append(union(values[field.name] << field.low for field in register.fields))
        m.d.comb += bus.read_data.eq(select(is_read, words))
        return m

    def _field(
        self, m: Module, register: Register, field: Field, touched: Value, ones: Value
    ) -> Value:
        """``touched`` are its bits that the bus writes now, and ``ones`` those that it sets."""
        given = self.given[register.name][field.name]
        if field.access is Access.CONSTANT:
            return Const(field.value, field.bits)
        if field.access is Access.READ:
            return given
        held = Signal(field.bits, name=f"{register.name}_{field.name}")
        following = {
            Access.WRITE: held & ~touched | ones,
            Access.COMMAND: ones,
            Access.EVENT: held & ~ones | given,
            Access.COUNT: held + given,
            Access.PEAK: Mux(self.written[register.name] | (given > held), given, held),
        }
        m.d.sync += held.eq(following[field.access])
        return held
