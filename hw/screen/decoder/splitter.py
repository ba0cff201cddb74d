"""Cuts a screen segment into its flags, its exact blocks' runs and its wavelet part."""

from functools import cached_property

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data

from ....golden.screen.runs import HAS_EXACT, RESUMES, RUNS
from ...decoder.onepass.splitter import Splitter, gather
from ...lib.signals import register

_STATED = len(RUNS) - 1
"""The runs whose lengths a segment states."""


class ScreenSplitter(Splitter):
    """Takes 48 more clocks a segment. ``starts_slice`` goes with ``commits``.

    No piece waits for the one that gives its length: the flags come just in time to cancel the
    lengths, and those while the blocks pass.
    """

    _FRONT = ("flags", "lengths", *RUNS)

    @cached_property
    def starts_slice(self) -> Signal:
        return register(1, "starts_slice")

    def _measure(
        self, m: Module, piece: data.View, header: Value, room: Value, in_hand: Value
    ) -> Signal:
        length, found = super()._measure(m, piece, header, room, in_hand), self.o.payload
        flags, is_absent = register(range((HAS_EXACT | RESUMES) + 1)), register(1)
        starts_frame, follows_frame = register(1), Signal(init=1)
        with m.If(self.heads.ready):
            m.d.sync += [flags.eq(0), starts_frame.eq(follows_frame)]
            m.d.sync += follows_frame.eq(self.heads.payload.ends_frame)
        with m.If(self.o.valid & found.flags):
            m.d.sync += flags.eq(found.data)
        is_optional = Cat(piece[name] for name in self._FRONT[1:]).any()
        m.d.sync += [
            is_absent.eq(is_optional & (flags & HAS_EXACT == 0)),
            self.starts_slice.eq(starts_frame | (flags & RESUMES == 0)),
        ]
        with m.If(is_absent):
            m.d.sync += length.eq(0)
        return length

    def _front_lengths(self, m: Module) -> list[Value]:
        size, found, bits = self.frame.length_bytes, self.o.payload, len(self.frame.budget)
        may_be_long = len(size) > 2
        fields = register(_STATED * (32 if may_be_long else 16))
        gather(m, fields, self.o.valid & found.lengths, found.data, found.is_last)
        stated = [fields.word_select(run, 16) for run in range(_STATED)]
        if may_be_long:
            for run, short in enumerate(list(stated)):
                long, stated[run] = fields.word_select(run, 32), register(bits + 1)
                m.d.sync += stated[run].eq(Mux(size[2], Cat(long[:bits], long[bits:].any()), short))
        # A length's size is a power of two, so this is three of them.
        return [Const(1), size | size << 1, self.frame.block_run_bytes, *stated]
