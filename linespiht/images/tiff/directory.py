"""A TIFF's directories of tags.

A tag is read only when it is asked for, so a flaw in one that changes no sample stops nothing.
tifffile reads them all, and reports a lost tag or page only to its logger.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

import numpy as np

from ...golden.errors import FormatError
from ..image import bytes_left
from .tags import Tag

_MAX_DIRECTORIES = 10_000
_MAX_TAGS = 4096
_MAX_TEXT = 1 << 16
_TEXT = 2
_INTEGER_TYPES = {1: "u1", 3: "u2", 4: "u4", 6: "i1", 7: "u1", 8: "i2", 9: "i4", 13: "u4",
                  16: "u8", 17: "i8", 18: "u8"}  # fmt: skip
_TYPE_SIZES = {_TEXT: 1, 5: 8, 10: 8, 11: 4, 12: 8}
_TYPE_SIZES |= {kind: int(name[1]) for kind, name in _INTEGER_TYPES.items()}


class _Entry(NamedTuple):
    kind: int
    length: int
    """How many values it has."""
    start: int

    @property
    def end(self) -> int:
        return self.start + self.length * _TYPE_SIZES.get(self.kind, 0)


class TiffFile:
    """``directories`` has those of the main chain, each followed by those below it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self.size = file, bytes_left(file)
        start = file.read(4)
        self.byte_order = "<" if start.startswith(b"II") else ">"
        self.is_big = b"+" in start
        self.pointer = struct.Struct(self.byte_order + ("Q" if self.is_big else "I"))
        self._seen: set[int] = set()
        (first,) = self.unpack(self.pointer, self.pointer.size)
        self.directories: list[Directory] = []
        for page in self._chain(first, None):
            self.directories.append(page)
            # What hangs below a page is usually a preview, which may be lost without harm.
            with suppress(FormatError):
                self.directories.extend(self._below(page))
        if not self.directories:
            raise FormatError("it is cut short or damaged: it has no page")

    def read(self, start: int, size: int) -> bytes:
        self._file.seek(min(start, self.size))
        return self._file.read(max(0, min(size, self.size - start)))

    def unpack(self, layout: struct.Struct, start: int) -> tuple:
        if len(data := self.read(start, layout.size)) < layout.size:
            raise FormatError("it is cut short: the tags of one of its pages are missing")
        return layout.unpack(data)

    def _chain(self, start: int, parent: "Directory | None") -> Iterator["Directory"]:
        while start and start not in self._seen and len(self._seen) < _MAX_DIRECTORIES:
            self._seen.add(start)
            yield (directory := Directory(self, start, parent))
            start = directory.next

    def _below(self, page: "Directory") -> Iterator["Directory"]:
        parents = [page]
        for parent in parents:
            for start in parent.numbers(Tag.SubIFDs, _MAX_TAGS):
                for directory in self._chain(start, parent):
                    parents.append(directory)
                    yield directory


class Directory:
    """The tags of one picture."""

    def __init__(self, tiff: TiffFile, start: int, parent: "Directory | None") -> None:
        self.tiff, self.start, self.parent = tiff, start, parent
        order, word = tiff.byte_order, tiff.pointer.format[1]
        counter = struct.Struct(order + ("Q" if tiff.is_big else "H"))
        layout = struct.Struct(f"{order}HH{word}{word}")
        (count,) = tiff.unpack(counter, start)
        if count > _MAX_TAGS:
            raise FormatError(f"it is damaged: one of its pages claims {count} tags")
        at, size = start + counter.size, count * layout.size
        (self.next,) = tiff.unpack(tiff.pointer, at + size)
        self._end = at + size + tiff.pointer.size
        self._entries: dict[int, _Entry] = {}
        for code, kind, length, pointer in layout.iter_unpack(tiff.read(at, size)):
            at += layout.size
            is_inline = length * _TYPE_SIZES.get(kind, 0) <= tiff.pointer.size
            entry = _Entry(kind, length, at - tiff.pointer.size if is_inline else pointer)
            self._entries.setdefault(code, entry)

    def __contains__(self, tag: Tag) -> bool:
        return tag in self._entries

    @property
    def end(self) -> int:
        """Where the last of its tags' values ends."""
        ends = (entry.end for entry in self._entries.values())
        return max([self._end, *(end for end in ends if end <= self.tiff.size)])

    @property
    def value_starts(self) -> set[int]:
        return {entry.start for entry in self._entries.values()}

    def count(self, tag: Tag) -> int:
        return self._entries[tag].length if tag in self else 0

    def content(self, tag: Tag, most: int | None = None) -> bytes:
        """A tag that bears on the samples: a flaw in it is refused."""
        if tag not in self:
            return b""
        entry = self._entries[tag]
        if entry.kind not in _TYPE_SIZES or entry.end > self.tiff.size:
            raise FormatError(f"it is cut short or damaged: its {tag.name} tag cannot be read")
        entry = entry._replace(length=min(entry.length, most or entry.length))
        return self.tiff.read(entry.start, entry.end - entry.start)

    def numbers(self, tag: Tag, most: int | None = None) -> list[int]:
        if not (content := self.content(tag, most)):
            return []
        if kind := _INTEGER_TYPES.get(self._entries[tag].kind):
            values = np.frombuffer(content, self.tiff.byte_order + kind)
            if values.min() >= 0:
                return values.tolist()
        raise FormatError(f"it is damaged: its {tag.name} tag does not hold whole numbers")

    def number(self, tag: Tag, default: int | None = None) -> int:
        if values := self.numbers(tag, 1):
            return values[0]
        if default is None:
            raise FormatError(f"it is damaged: it has no {tag.name} tag")
        return default

    def hint(self, tag: Tag, default: int = 0) -> int:
        """A number that can be done without."""
        with suppress(FormatError):
            return self.number(tag, default)
        return default

    def text(self, tag: Tag) -> str:
        with suppress(FormatError):
            return self.content(tag, _MAX_TEXT).partition(b"\0")[0].decode("latin-1")
        return ""
