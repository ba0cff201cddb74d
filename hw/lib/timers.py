"""Counting clocks and words down, with the end in a register's top bit and not behind a compare."""

from amaranth import Module, Signal, Value, signed
from amaranth.hdl import ValueLike
from amaranth.utils import ceil_log2

from .logic import counted
from .signals import register


def has_lasted(m: Module, condition: Value, clocks: int) -> Value:
    """High once ``condition`` has held for ``clocks`` clocks, and until a clock after it ends."""
    left = Signal(ceil_log2(clocks) + 1, init=clocks - 1)
    with m.If(~condition):
        m.d.sync += left.eq(left.init)
    with m.Elif(~left[-1]):
        m.d.sync += left.eq(counted(left, down=1))
    return left[-1]


def at_last_word(m: Module, size: Value, word_bytes: int, loads: Value, moves: ValueLike) -> Value:
    """Whether the next word to move is the last that holds any of ``size`` bytes, from 1."""
    low = word_bytes.bit_length() - 1
    left = register(signed(len(size) - low + 1), "words_left")
    with m.If(loads):
        m.d.sync += left.eq((size - (word_bytes + 1)) >> low)
    with m.Elif(moves):
        m.d.sync += left.eq(left - 1)
    return left[-1]
