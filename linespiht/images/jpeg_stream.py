"""One JPEG picture, from a file or a TIFF's strip, through libjpeg-turbo.

The library makes up whatever a stream lacks, and only remarks on it. So the markers are checked
here for missing scans and restart intervals, and each scan for missing bits.
"""

import re
import struct
from collections import defaultdict
from typing import Any

import imagecodecs
import numpy as np

from ..golden.errors import FormatError
from .image import failing_as

START, END = b"\xff\xd8\xff", b"\xff\xd9"
FILLER = bytes(range(0xDE, 0x20, -5))
"""Arbitrary bytes, none of which starts a marker."""

_MARKER = re.compile(rb"\xff([\xc0-\xcf\xd8-\xfe])")
# Any number of 0xFF bytes may stand before a marker.
_RESTART = re.compile(rb"(?<!\xff)\xff++[\xd0-\xd7]")
_FRAMES = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_JFIF = 0xE0
_NEXT_START, _END, _SCAN, _INTERVAL, _ADOBE, _JPEG_LS = 0xD8, 0xD9, 0xDA, 0xDD, 0xEE, 0xF7
# Parts of a frame marker.
_PROCESS, _PROGRESSIVE, _LOSSLESS, _HIERARCHICAL, _ARITHMETIC = 3, 2, 3, 4, 8
_COEFFICIENTS = range(64)
_SHORT = "it is cut short: its JPEG data ends before the picture does"
_DAMAGED = "it is damaged: its JPEG data cannot be decoded"


class JpegStream:
    """``segments`` has the contents of each kind of marker, and ``end`` is past the last."""

    def __init__(self, data: bytes, tables: bytes = b"") -> None:
        self._data, self._tables = data, tables or None
        self.segments: dict[int, list[bytes]] = defaultdict(list)
        self._scans: list[tuple[bytes, int, int, int]] = []
        self.end = self._read_markers()
        if self.segments[_JPEG_LS]:
            raise FormatError("it is JPEG-LS, which is not read: convert it to PNG or TIFF")
        frames = [(kind, content) for kind in _FRAMES for content in self.segments[kind]]
        if len(frames) != 1 or frames[0][0] & _HIERARCHICAL:
            raise FormatError("it is damaged or hierarchical: it has no single JPEG frame header")
        self._kind, header = frames[0]
        with failing_as(_DAMAGED):
            self.depth, self.height, self.width, self.channels = struct.unpack_from(">BHHB", header)
            fields = struct.iter_unpack("3B", header[6:][: 3 * self.channels])
            components = [(name, divmod(factors, 16)) for name, factors, _ in fields]
        self._factors = dict(components)
        self.is_lossy = self._kind & _PROCESS != _LOSSLESS
        self.is_subsampled = len({factors for _, factors in components}) > 1
        adobe = [part[11:12] for part in self.segments[_ADOBE] if part.startswith(b"Adobe")]
        self.is_marked_rgb = adobe[:1] == [b"\0"] or bytes(self._factors) == b"RGB"
        is_jfif = any(part.startswith(b"JFIF") for part in self.segments[_JFIF])
        self.is_marked_ycbcr = not self.is_marked_rgb and (adobe[:1] == [b"\1"] or is_jfif)

    def _read_markers(self) -> int:
        data, at, interval = self._data, 2, 0
        if not data.startswith(START):
            raise FormatError(_DAMAGED)
        found = _MARKER.search(data, at)
        while found and (marker := found[1][0]) != _NEXT_START:
            if marker == _END:
                return found.end()
            at = found.end() + max(2, int.from_bytes(data[found.end() : found.end() + 2]))
            self.segments[marker].append(content := data[found.end() + 2 : at])
            found = _MARKER.search(data, at)
            if marker == _INTERVAL:
                interval = int.from_bytes(content[:2])
            elif marker == _SCAN and found:
                self._scans.append((content, interval, at, found.start()))
        raise FormatError(_SHORT)

    def decode(self, from_ycbcr: bool | None = None) -> np.ndarray:
        """Gives RGB for YCbCr, or the channels as stored. By default the markers decide."""
        options = {}
        if self.channels == 3 and from_ycbcr is not None:
            options = {"colorspace": "YCBCR" if from_ycbcr else "RGB", "outcolorspace": "RGB"}
        elif self.channels == 4 and self.is_lossy:
            options = {"colorspace": "CMYK", "outcolorspace": "CMYK"}
        with failing_as(_DAMAGED):
            self._check_scans()
            samples = self._decode(self._data[: self.end], options)
            # An arithmetic coder may leave out the zeros at its end, so more would change them.
            if self._kind & _ARITHMETIC:
                return samples
            if not np.array_equal(samples, self._decode(self._with_filler(), options)):
                raise FormatError(_SHORT)
        return samples

    def _decode(self, data: bytes, options: dict[str, str]) -> np.ndarray:
        # The second decoder takes lossless streams that libjpeg does not, but may give nothing.
        decoder: Any = imagecodecs.jpeg8_decode if self.is_lossy else imagecodecs.jpeg_decode
        samples = decoder(data, tables=self._tables, **options)
        if samples.size != self.height * self.width * self.channels:
            raise FormatError(_DAMAGED)
        return samples

    def _with_filler(self) -> bytes:
        """A decoder never reaches bytes added to a whole scan, but goes on into a short one's."""
        parts, done = [], 0
        for _, _, start, end in self._scans:
            scan = _RESTART.sub(
                lambda found: FILLER + found[0], self._data[start:end].rstrip(b"\xff")
            )
            parts += [self._data[done:start], scan, FILLER]
            done = end
        return b"".join([*parts, self._data[done : self.end]])

    def _check_scans(self) -> None:
        missing = {name: set(_COEFFICIENTS) for name in self._factors}
        for header, interval, start, end in self._scans:
            names, (first, last, precision) = header[1:-3:2], header[-3:]
            for name in missing.keys() & names:
                if self._kind & _PROCESS != _PROGRESSIVE:
                    missing[name].clear()
                elif precision % 16 == 0:
                    missing[name].difference_update(range(first, last + 1))
            restarts = len(_RESTART.findall(self._data[start:end])) if interval else 0
            if interval and (restarts + 1) * interval < self._units(names):
                raise FormatError(_SHORT)
        if any(missing.values()):
            raise FormatError("it is cut short: some of its JPEG scans are missing")

    def _units(self, names: bytes) -> int:
        """The minimum coded units in a scan of these components."""
        across, down = self._factors[names[0]] if len(names) == 1 else (1, 1)
        widest, tallest = map(max, zip(*self._factors.values(), strict=True))
        side = 8 if self.is_lossy else 1
        return -(-self.width * across // (side * widest)) * -(
            -self.height * down // (side * tallest)
        )
