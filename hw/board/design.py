"""The board design: an image comes in by the serial port, and its stream goes back."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, ResetInserter, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from ...golden.options import COLOURS, SAMPLINGS
from ..config import CoreConfig
from ..cores import build_core
from ..lib.buffers import Fifo
from ..options import PRESETS
from . import protocol
from .protocol import BOARD_WINDOW, CREDIT_BYTES, HOST_WINDOW, Mark
from .uart import SYMBOL, Receiver, Transmitter

_BYTES = stream.Signature(8)


class BoardDesign(wiring.Component):
    """Starts afresh at power-up, at the host's reset mark, and while ``button_n`` is low.

    ``led`` is high from a frame's first pixel to the last word of its stream.
    """

    def __init__(self, config: CoreConfig, clocks_per_bit: int) -> None:
        self._config, self._divisor = config, clocks_per_bit
        uart = {"uart_rx": In(1, init=1), "uart_tx": Out(1, init=1)}
        super().__init__({**uart, "button_n": In(1, init=1), "led": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self._config
        restart, released = Signal(init=1), Signal()
        session = ResetInserter(restart)
        m.submodules.button = FFSynchronizer(self.button_n, released)
        m.submodules.receiver = receiver = Receiver(self._divisor)
        m.submodules.buffer = buffer = session(Fifo(8, BOARD_WINDOW))
        m.submodules.assembler = assembler = session(_Assembler(config))
        m.submodules.core = core = session(build_core(config))
        m.submodules.answer = answer = session(_Answer(config))
        m.submodules.transmitter = transmitter = Transmitter(self._divisor)
        wiring.connect(m, buffer.o, assembler.i)
        wiring.connect(m, assembler.o, core.i)
        wiring.connect(m, core.o, answer.i)
        wiring.connect(m, answer.o, transmitter.i)

        symbol = receiver.o.payload
        is_mark = receiver.o.valid & symbol.is_mark
        m.d.sync += restart.eq(~released | (is_mark & (symbol.byte == Mark.RESET)))
        m.d.comb += [
            receiver.line.eq(self.uart_rx),
            buffer.i.valid.eq(receiver.o.valid & ~symbol.is_mark),
            buffer.i.payload.eq(symbol.byte),
            core.settings.eq(assembler.settings),
            answer.hold.eq(restart),
            answer.credited.eq(is_mark & (symbol.byte == Mark.CREDIT)),
            answer.freed.eq(buffer.o.valid & buffer.o.ready),
            answer.refused.eq(core.bad_setting),
            answer.lost.eq(receiver.broken | (buffer.i.valid & ~buffer.i.ready)),
            self.uart_tx.eq(transmitter.line),
        ]
        with m.If(restart | (core.o.valid & core.o.ready & core.o.payload.last)):
            m.d.sync += self.led.eq(0)
        with m.Elif(core.i.valid):
            m.d.sync += self.led.eq(1)
        return m


class _Assembler(wiring.Component):
    """The first bytes after reset are the settings, and all later ones are pixels."""

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        pixels = stream.Signature(config.pixel)
        super().__init__({"i": In(_BYTES), "o": Out(pixels), "settings": Out(config.settings)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self._config
        sample_bytes = -(-config.depth // 8)
        pixel_bytes = sample_bytes * config.pixel.length
        fields, pixel = Signal(8 * protocol.SETTINGS.size), Signal(8 * pixel_bytes)
        fields_left = Signal(range(protocol.SETTINGS.size + 1), init=protocol.SETTINGS.size)
        held = Signal(range(pixel_bytes + 1))
        m.d.comb += [self.o.valid.eq(held == pixel_bytes), self.i.ready.eq(~self.o.valid)]
        with m.If(self.o.valid):
            with m.If(self.o.ready):
                m.d.sync += held.eq(0)
        with m.Elif(self.i.valid & (fields_left != 0)):
            m.d.sync += [
                fields.eq(Cat(fields[8:], self.i.payload)),
                fields_left.eq(fields_left - 1),
            ]
        with m.Elif(self.i.valid):
            m.d.sync += [pixel.eq(Cat(pixel[8:], self.i.payload)), held.eq(held + 1)]

        budget = fields[32:]
        m.d.comb += [
            self.settings.width.eq(fields[:16]),
            self.settings.height.eq(fields[16:32]),
            # A budget too wide for the core becomes 0, which the core refuses.
            self.settings.budget.eq(Mux(budget[config.budget_bits :].any(), 0, budget)),
            self.settings.lossless.eq(budget == 0),
        ]
        for channel in range(config.pixel.length):
            m.d.comb += self.o.payload[channel].eq(pixel.word_select(channel, 8 * sample_bytes))
        return m


class _Answer(wiring.Component):
    """All that the board sends. Marks go first, and data only as far as the host's credit."""

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        events = dict.fromkeys(("hold", "credited", "freed", "refused", "lost"), In(1))
        words, symbols = stream.Signature(config.word), stream.Signature(SYMBOL)
        super().__init__({"i": In(words), "o": Out(symbols), **events})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        config = self._config
        identity = protocol.IDENTITY.pack(
            protocol.ONEPASS_VERSION if config.is_onepass else protocol.SCAN_VERSION,
            PRESETS.index(config.preset),
            config.channels,
            config.depth,
            config.strip_height,
            config.max_width,
        )
        if config.is_onepass:
            codes = COLOURS.index(config.params.colour), SAMPLINGS.index(config.sampling)
            identity += protocol.METHODS.pack(*codes)
        greeted, ended = Signal(), Signal()
        identity_sent, word_sent = Signal(range(len(identity) + 1)), Signal(range(config.bus_bytes))
        allowance = Signal(range(HOST_WINDOW + 1), init=HOST_WINDOW)
        room_freed = Signal(range(BOARD_WINDOW + 2 * CREDIT_BYTES))
        refused, lost, fault_told = Signal(), Signal(), Signal()
        spends, grants = Signal(), Signal()

        def send(byte: Any, is_mark: bool) -> Any:
            """Opens the block of what happens once it is sent."""
            m.d.comb += [
                self.o.valid.eq(~self.hold),
                self.o.payload.byte.eq(byte),
                self.o.payload.is_mark.eq(is_mark),
            ]
            return m.If(self.o.ready)

        with m.If(~greeted):
            with send(Mark.RESET, True):
                m.d.sync += greeted.eq(1)
        with m.Elif(identity_sent != len(identity)):
            text = Const(int.from_bytes(identity, "little"), 8 * len(identity))
            with send(text.word_select(identity_sent, 8), False):
                m.d.sync += identity_sent.eq(identity_sent + 1)
                m.d.comb += spends.eq(1)
        with m.Elif((refused | lost) & ~fault_told):
            with send(Mux(lost, Mark.LOST, Mark.REFUSED), True):
                m.d.sync += fault_told.eq(1)
        with m.Elif(room_freed >= CREDIT_BYTES):
            with send(Mark.CREDIT, True):
                m.d.comb += grants.eq(1)
        with m.Elif(ended):
            with send(Mark.END, True):
                m.d.sync += ended.eq(0)
        with m.Elif(self.i.valid & (allowance != 0)):
            with send(self.i.payload.data.word_select(word_sent, 8), False):
                m.d.comb += spends.eq(1)
                m.d.sync += word_sent.eq(word_sent + 1)
                with m.If(word_sent == config.bus_bytes - 1):
                    m.d.comb += self.i.ready.eq(1)
                    m.d.sync += ended.eq(self.i.payload.last)
        m.d.sync += [
            allowance.eq(allowance + Mux(self.credited, CREDIT_BYTES, 0) - spends),
            room_freed.eq(room_freed + self.freed - Mux(grants, CREDIT_BYTES, 0)),
            refused.eq(refused | self.refused),
            lost.eq(lost | self.lost),
        ]
        return m
