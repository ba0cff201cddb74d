"""A serial port that carries data bytes and marks: 8 data bits, no parity, one stop bit."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ...golden.errors import ParameterError, check_range
from .protocol import ESCAPE, Mark

SYMBOL = data.StructLayout({"byte": 8, "is_mark": 1})

_MIN_CLOCKS_PER_BIT = 8
_MAX_BAUD_ERROR = 0.02


def clocks_per_bit(clock_hz: float, baud: int, bridge_baud: int) -> int:
    """``bridge_baud`` is the top rate of the board's FTDI chip, which divides it down."""
    check_range("baud rate", baud, 300, int(clock_hz // _MIN_CLOCKS_PER_BIT))
    divisor = round(clock_hz / baud)
    if abs(clock_hz / divisor / baud - 1) > _MAX_BAUD_ERROR:
        raise ParameterError(
            f"baud rate {baud} is more than {_MAX_BAUD_ERROR:.0%} from the nearest that a "
            f"{clock_hz / 1e6:g} MHz clock gives, {clock_hz / divisor:.0f}"
        )
    # The divisor goes in eighths from 2 up. Below that there are only 1 and 1.5.
    divisors = (1, 1.5, max(2, round(8 * bridge_baud / baud) / 8))
    bridge = min((bridge_baud / each for each in divisors), key=lambda rate: abs(rate - baud))
    if abs(clock_hz / divisor / bridge - 1) > _MAX_BAUD_ERROR:
        raise ParameterError(
            f"at baud rate {baud} the FPGA gives {clock_hz / divisor:.0f} and the board's FTDI "
            f"chip {bridge:.0f}, which are more than {_MAX_BAUD_ERROR:.0%} apart"
        )
    return divisor


class Receiver(wiring.Component):
    """A line cannot wait, so each symbol is valid for one clock. So is ``broken``: no stop bit."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        symbols = stream.Signature(SYMBOL, always_ready=True)
        super().__init__({"line": In(1, init=1), "o": Out(symbols), "broken": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        level, previous = Signal(init=1), Signal(init=1)
        m.submodules.synchronizer = FFSynchronizer(self.line, level, init=1)
        timer, bits_left = Signal(range(self._divisor)), Signal(range(11))
        byte, escaped = Signal(8), Signal()
        literal = escaped & (byte == Mark.LITERAL)
        m.d.sync += [previous.eq(level), self.o.valid.eq(0), self.broken.eq(0)]
        with m.If(bits_left == 0):
            with m.If(previous & ~level):
                m.d.sync += [bits_left.eq(10), timer.eq(self._divisor // 2 - 1)]
        with m.Elif(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Else():
            m.d.sync += [timer.eq(self._divisor - 1), bits_left.eq(bits_left - 1)]
            with m.If((bits_left == 10) & level):
                m.d.sync += bits_left.eq(0)  # A glitch, not a start bit.
            with m.Elif(bits_left != 1):
                m.d.sync += byte.eq(Cat(byte[1:], level))
            with m.Elif(~level):
                m.d.sync += self.broken.eq(1)
            with m.Else():
                m.d.sync += [
                    escaped.eq(byte == ESCAPE),
                    self.o.valid.eq(byte != ESCAPE),
                    self.o.payload.byte.eq(Mux(literal, ESCAPE, byte)),
                    self.o.payload.is_mark.eq(escaped & ~literal),
                ]
        return m


class Transmitter(wiring.Component):
    """Looks at ``i`` only while it is ready, so a waiting symbol may be replaced by another."""

    def __init__(self, divisor: int) -> None:
        self._divisor = divisor
        super().__init__({"i": In(stream.Signature(SYMBOL)), "line": Out(1, init=1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        timer, bits_left = Signal(range(self._divisor)), Signal(range(21))
        bits = Signal(20)
        symbol = self.i.payload

        m.d.comb += self.i.ready.eq(bits_left == 0)
        with m.If(timer != 0):
            m.d.sync += timer.eq(timer - 1)
        with m.Elif(bits_left != 0):
            m.d.sync += [
                Cat(self.line, bits).eq(bits),
                bits_left.eq(bits_left - 1),
                timer.eq(self._divisor - 1),
            ]
        with m.If(self.i.valid & self.i.ready):
            with m.If(symbol.is_mark | (symbol.byte == ESCAPE)):
                mark = Mux(symbol.is_mark, symbol.byte, Mark.LITERAL)
                pair = Cat(_framed(Const(ESCAPE, 8)), _framed(mark))
                m.d.sync += [bits.eq(pair), bits_left.eq(20)]
            with m.Else():
                m.d.sync += [bits.eq(_framed(symbol.byte)), bits_left.eq(10)]
        return m


def _framed(byte: Value) -> Value:
    return Cat(0, byte, 1)
