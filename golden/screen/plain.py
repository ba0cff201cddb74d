"""The screen mode as docs/reference/screen.md states it. This is the specification, and it is slow.

A row is (width, 3) unsigned codes. Each object serves one frame, from the top down.
"""

import numpy as np

from ..onepass.runs import RunReader, RunWriter
from . import choices, exact, runs, wavelet
from .geometry import BLOCK, LOSSY, ScreenGeometry
from .runs import RUNS, Segment


class Encoder:
    def __init__(self, geometry: ScreenGeometry, bucket_rows: int, slice_rows: int) -> None:
        self._geometry, self._slice_rows, self._y = geometry, slice_rows, 0
        self._chooser = choices.Chooser(geometry, bucket_rows)

    def encode(self, row: np.ndarray) -> bytes:
        """The next row's segment."""
        geometry, chooser, params = self._geometry, self._chooser, self._geometry.params
        resumes = self._y % self._slice_rows > 0
        self._y += 1
        if not resumes:
            self._memory = exact.Memory(params.width, params.depth)
        chooser.start_row(not resumes)

        writers = [RunWriter() for _ in RUNS]
        is_exact = self._write_blocks(_colours(row, params.depth), writers)
        found = tuple(run.to_bytes() if any(is_exact) else b"" for run in writers)
        segment, limit = Segment(resumes, found, b""), chooser.limit()
        if not all(is_exact):
            budget = limit - len(runs.pack(geometry, segment))
            line = held(row, is_exact, params.depth)
            segment = Segment(resumes, found, wavelet.encode(geometry, line, budget, chooser.floor))
        data = runs.pack(geometry, segment)
        chooser.end_row(limit, len(data))
        return data

    def _write_blocks(self, line: list[int], writers: list[RunWriter]) -> list[bool]:
        """Returns which are exact."""
        chooser, memory, depth, is_exact = self._chooser, self._memory, self._memory.depth, []
        for start in range(0, len(line), BLOCK):
            colours, left = line[start : start + BLOCK], line[start - 1] if start else 0
            matches = exact.find_matches(memory, start, colours, left)
            # The size that decides does not wait for the decision on the block before.
            bits = exact.describe(matches).bits(depth)
            matches.left[0] &= not chooser.follows_lossy
            detail = choices.detail(colours, left, depth, chooser.ignored_bits)
            is_exact.append(chooser.decide(bits, detail))
            if is_exact[-1]:
                block = exact.describe(matches)
                exact.write(block, colours, depth, writers)
                memory.remember(start, colours, block.pixels)
            else:
                writers[0].write(LOSSY, 2)
        memory.end_row()
        return is_exact


def held(row: np.ndarray, is_exact: list[bool], depth: int) -> np.ndarray:
    """What the wavelet coder sees: exact blocks repeat the pixel before them, at first mid-grey."""
    line = row.astype(np.int64)
    for start in BLOCK * np.flatnonzero(is_exact):
        line[start : start + BLOCK] = line[start - 1] if start else 1 << depth - 1
    return line


class Decoder:
    def __init__(self, geometry: ScreenGeometry) -> None:
        self._geometry = geometry
        self._memory = exact.Memory(geometry.params.width, geometry.params.depth)

    def decode(self, data: bytes) -> np.ndarray:
        """The next row, from the segment that ``data`` starts with. Any bytes decode."""
        geometry, params = self._geometry, self._geometry.params
        segment = runs.unpack(geometry, data)
        if not segment.resumes:
            self._memory = exact.Memory(params.width, params.depth)
        row, left = wavelet.decode(geometry, segment.wavelet), 0
        readers = [RunReader(run) for run in segment.runs]
        for start in range(0, params.width, BLOCK):
            if (code := readers[0].read(2)) != LOSSY:
                columns = range(start, min(start + BLOCK, params.width))
                colours = exact.read(code, columns, left, self._memory, readers)
                row[columns], left = _samples(colours, params.depth), colours[-1]
        self._memory.end_row()
        return row


def _colours(row: np.ndarray, depth: int) -> list[int]:
    return [a | b << depth | c << 2 * depth for a, b, c in row.tolist()]


def _samples(colours: list[int], depth: int) -> np.ndarray:
    return np.array(colours, np.int64)[:, None] >> depth * np.arange(3) & (1 << depth) - 1
