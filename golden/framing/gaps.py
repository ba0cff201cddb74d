"""Bytes of a recording that belong to no sound frame or packet, and the frames that they were."""

from dataclasses import dataclass

from ..errors import DamagedStreamError
from .segments import Segments


class Gap:
    """Measures one stretch of them as it passes. Zeros at either end are padding, and are free."""

    def __init__(self) -> None:
        self.size = self._zeros = 0

    def add(self, data: bytes) -> None:
        data = data if self.size else data.lstrip(b"\0")
        if content := len(data.rstrip(b"\0")):
            self.size, self._zeros = self.size + self._zeros + content, 0
        self._zeros += len(data) - content

    def close(self) -> int:
        """Its size. What is added next starts another."""
        size, self.size, self._zeros = self.size, 0, 0
        return size


@dataclass
class Skipped:
    """All the gaps so far."""

    size: int = 0
    frames: int = 0
    """How many whole frames they seem to have been. Later frames are numbered past these."""
    cause: str = ""
    """Of the first gap."""

    def add(self, size: int, frames: int, cause: str) -> None:
        if size:
            self.size, self.frames = self.size + size, self.frames + frames
            self.cause = self.cause or cause

    def __str__(self) -> str:
        amount = "1 byte is" if self.size == 1 else f"{self.size} bytes are"
        lost = f", taken for {self.frames} lost frame{'s' * (self.frames > 1)}" * (self.frames > 0)
        return f"{amount} skipped{lost}: {self.cause}"

    def check(self) -> None:
        if self.size:
            raise DamagedStreamError(str(self))


class PacketGaps:
    """Packets do not number their frames, so how many a gap held is judged by its size."""

    def __init__(self, skipped: Skipped) -> None:
        self.skipped = skipped
        self._count = self._next = self._packets = self._size = 0

    def add(self, gap: int, run: Segments | None) -> None:
        """A gap, and the run that follows it, if one does."""
        if run is not None:
            if run.params.segment_count != self._count:
                self._count = run.params.segment_count
                self._next = self._packets = self._size = 0
            self._packets, self._size = self._packets + len(run), self._size + len(run.data)
        if gap and self._count:
            missing = ((0 if run is None else run.first) - self._next) % self._count
            frames = max(0, round((gap * self._packets / self._size - missing) / self._count))
            self.skipped.add(gap, frames, "they are not sound packets")
        self._next = 0 if run is None else run.first + len(run)
