"""A stream's bytes, from memory or from a file."""

import io
from typing import BinaryIO

from ..errors import ParameterError

Buffer = bytes | memoryview
Source = bytes | bytearray | memoryview | BinaryIO

_READ_SIZE = 1 << 22
_FIRST_ZEROS = 32


class Input:
    """A stream's bytes, in order. Those that were read too soon can be put back."""

    def __init__(self, source: Source) -> None:
        self._file: BinaryIO | None = None
        self._memory = memoryview(b"")
        if isinstance(source, bytes | bytearray | memoryview):
            self._memory = memoryview(bytes(source))
        elif not hasattr(source, "read") or isinstance(source, io.TextIOBase):
            raise ParameterError(f"a stream is bytes or a binary file, not {type(source).__name__}")
        else:
            self._file = source
        self._ahead: list[memoryview] = []
        self.size = 0
        """The bytes taken from the source so far."""
        self.position = 0
        """Those of them that have been read, and not put back."""
        self.has_ended = False
        """Whether a read has come up short."""

    def read(self, size: int) -> bytes:
        return bytes(self.view(size))

    def view(self, size: int) -> Buffer:
        """As ``read``, but with no copy where none is needed."""
        if self._file is None:
            data = self._memory[self.position :][: max(0, size)]
            self.position += len(data)
            self.size = max(self.size, self.position)
            self.has_ended |= len(data) < size
            return data
        parts: list[Buffer] = []
        missing = size
        while missing > 0 and self._ahead:
            ahead = self._ahead.pop()
            parts.append(ahead[:missing])
            if len(ahead) > missing:
                self._ahead.append(ahead[missing:])
            missing -= len(parts[-1])
        # In steps, so that a header cannot make us allocate more than the file holds.
        while missing > 0 and (part := self._file.read(min(missing, _READ_SIZE))):
            parts.append(part)
            missing -= len(part)
            self.size += len(part)
        self.position += size - missing
        self.has_ended |= missing > 0
        return parts[0] if len(parts) == 1 else b"".join(parts)

    def put_back(self, data: Buffer) -> None:
        """``data`` must be the last bytes that were read."""
        if self._file is not None and len(data):
            self._ahead.append(memoryview(data))
        self.position -= len(data)

    def skip_zeros(self) -> bool:
        """Returns whether anything follows them."""
        size = _FIRST_ZEROS
        while (data := self.read(size)) and not (data := data.lstrip(b"\0")):
            size = min(2 * size, _READ_SIZE)
        self.put_back(data)
        return bool(data)
