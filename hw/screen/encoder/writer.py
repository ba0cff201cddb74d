"""Sends a screen segment: its flags and exact runs, between its length and its wavelet part."""

from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib import data

from ....golden.screen.runs import RUNS
from ...encoder.onepass.writer import SegmentWriter
from ...lib.segments import SegmentBus
from ...onepass.placement import Placement
from .runs import STATED_RUNS


class ScreenWriter(SegmentWriter):
    """``note`` is that of ``ExactRuns``, for the segment whose summary is on ``i``.

    The length, the flags and the runs' lengths are one piece.
    """

    _FRONT = RUNS

    def __init__(
        self,
        bus: SegmentBus,
        frame: data.StructLayout,
        shape: data.StructLayout,
        word_bits: dict[str, int],
        placement: Placement,
        note: data.View,
    ) -> None:
        self._note = note
        super().__init__(bus, frame, shape, word_bits, placement)

    def _own_pieces(self) -> dict[str, Value]:
        note, size = self._note, self.frame.length_bytes

        def front(bits: int) -> Value:
            numbers = (self._total, *(note[run] for run in STATED_RUNS))
            length, *stated = (Cat(number, Const(0, bits))[:bits] for number in numbers)
            return Cat(length, note.resumes, note.has_exact, Const(0, 6), *stated)

        length = Mux(size[2], front(32), front(16)) if len(size) > 2 else front(16)
        return super()._own_pieces() | {"length": length}

    def _front_lengths(self, m: Module) -> list[Value]:
        note, frame = self._note, self.frame
        front = Mux(note.has_exact, frame.length_bytes << 2, frame.length_bytes) | 1
        blocks = Mux(note.has_exact, frame.block_run_bytes, 0)
        return [front, blocks, *(note[run] for run in STATED_RUNS)]
