"""What the host and the board say to each other, in bytes of 8N1. Numbers are little-endian.

1. The host sends ``Mark.RESET``. The board answers with the same, and its ``IDENTITY``.
2. The host sends the ``SETTINGS``.
3. It sends the pixels' fields, in 1 byte each up to depth 8, and else 2. Meanwhile the board sends
   the stream, and then ``Mark.END``.

The boards' serial ports have no CTS line, so flow control is by credits, sent among the data. A
mark needs no credit.
"""

import struct
from enum import IntEnum

SCAN_VERSION, ONEPASS_VERSION = 1, 2
"""They differ only in the identity, so a scan board still works with any host."""
DEFAULT_BAUD = 1_000_000

ESCAPE = 0xA7
"""The next byte that is not another escape is a ``Mark``."""

CREDIT_BYTES = 64
BOARD_WINDOW = 512
"""The data bytes that the host may send before any credit: the size of the board's buffer."""
HOST_WINDOW = 1024
"""The same for the board. With every byte escaped, it still fits a serial driver's 4 kB."""

IDENTITY = struct.Struct("<BBBBBH")
"""Protocol version, preset (0 fast, 1 small), channels, depth, strip height, maximum width."""
METHODS = struct.Struct("<BB")
"""What follows it in version 2: the codes of the colour and the sampling, as in a header."""
SETTINGS = struct.Struct("<HHI")
"""Width, height, and the budget in bytes, or 0 for lossless."""


class Mark(IntEnum):
    LITERAL = 0
    """A data byte that has the value of ``ESCAPE``."""
    RESET = 1
    """From the host: drop everything. From the board: done, and its identity follows."""
    CREDIT = 2
    """For ``CREDIT_BYTES`` more."""
    END = 3
    REFUSED = 4
    """The core flagged a bad setting."""
    LOST = 5
    """A byte had no stop bit, or was sent without credit."""


def escape(data: bytes) -> bytes:
    return data.replace(bytes([ESCAPE]), marked(Mark.LITERAL))


def marked(mark: Mark) -> bytes:
    return bytes([ESCAPE, mark])
