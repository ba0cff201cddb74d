"""A frame as it came over a link, in packets or datagrams, and what stands in for its losses."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from ..params import Params
from . import container, lengths
from .segments import Segments

_MOST_RANGES_NAMED = 20


@dataclass
class Received(ABC):
    params: Params
    runs: list[Segments] = field(default_factory=list)
    """What came, from the top down."""
    lost_before: int = field(default=0, kw_only=True)
    """The frames of its recording that seem wholly lost, up to this one."""

    UNIT: ClassVar[str] = "segment"
    """What a report of damage counts."""

    @property
    def rows(self) -> range:
        return range(0, self.params.height, self.params.strip_height)

    @property
    def segments(self) -> dict[int, bytes]:
        """Those that came, by their top rows."""
        return {row: data for run in self.runs for row, data in zip(run.tops, run, strict=True)}

    @property
    def lost(self) -> list[range]:
        """Each run of rows whose segments are missing."""
        starts, stops = [run.bottom for run in self.runs], [run.top for run in self.runs]
        return list(filter(None, map(range, [0, *starts], [*stops, self.params.height])))

    @property
    def lost_count(self) -> int:
        return len(self.rows) - sum(map(len, self.runs))

    @property
    def damage(self) -> str | None:
        if not (lost := self.lost):
            return None
        names = [f"{run[0]}" if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in lost]
        if len(names) > _MOST_RANGES_NAMED:
            names[_MOST_RANGES_NAMED:] = [f"{sum(map(len, lost[_MOST_RANGES_NAMED:]))} more"]
        count = self.lost_count
        return (
            f"{count} of {len(self.rows)} {self.UNIT}s {'is' if count == 1 else 'are'} lost: "
            f"row{'s' * (sum(map(len, lost)) > 1)} {', '.join(names)}"
        )

    def concealed(self) -> Segments:
        """All the frame's segments. A lost one repeats the bytes of the one above.

        With none of its own shape above, at the top or in a short last strip, it is grey.
        """
        params, count = self.params, len(self.rows)
        if len(self.runs) == 1 and not self.lost_count:
            return self.runs[0]
        longest = lengths.longest(params, 0, count)
        grey = lengths.with_length(params, b"") if params.varies else bytes(longest[0])
        starts, sizes, offset = np.zeros(count, np.int64), np.minimum(longest, len(grey)), len(grey)
        came = np.zeros(count, bool)
        for run in self.runs:
            own = slice(run.first, run.first + len(run))
            starts[own], sizes[own], came[own] = offset + run.starts, run.lengths, True
            offset += len(run.data)
        came[-1] |= params.height % params.strip_height > 0
        shown = np.maximum.accumulate(np.arange(count) * came)
        data = b"".join([grey, *(run.data for run in self.runs)])
        return Segments(params, 0, data, starts[shown], sizes[shown])

    @abstractmethod
    def stored(self) -> bytes:
        """What came, in its own framing."""

    def file(self) -> bytes:
        """A sound file of the same picture."""
        return container.stream(self.params.with_framing("file"), self.concealed().joined())
