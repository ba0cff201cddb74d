"""CCITT fax coding, as in ITU-T T.4 and T.6.

It is decoded here because the libraries make up the rows of short or damaged data without a word.
A row is the list of columns at which the colour changes. It starts white, and black is 1.
"""

import numpy as np

from ...golden.errors import FormatError
from .tags import Compression

# Each code is in hexadecimal, behind a leading 1 that gives its length. They are for runs of 0 to
# 63, and then for each multiple of 64.
_WHITE = """
    135 47 17 18 1b 1c 1e 1f 33 34 27 28 48 43 74 75 6a 6b a7 8c 88 97 83 84 a8 ab 93 a4 98 102
    103 11a 11b 112 113 114 115 116 117 128 129 12a 12b 12c 12d 104 105 10a 10b 152 153 154 155
    124 125 158 159 15a 15b 14a 14b 132 133 134 3b 32 57 b7 136 137 164 165 168 167 2cc 2cd 2d2
    2d3 2d4 2d5 2d6 2d7 2d8 2d9 2da 2db 298 299 29a 58 29b
"""
_BLACK = """
    437 a 7 6 b 13 12 23 45 44 84 85 87 104 107 218 417 418 408 867 868 86c 837 828 817 818 10ca
    10cb 10cc 10cd 1068 1069 106a 106b 10d2 10d3 10d4 10d5 10d6 10d7 106c 106d 10da 10db 1054
    1055 1056 1057 1064 1065 1052 1053 1024 1037 1038 1027 1028 1058 1059 102b 102c 105a 1066
    1067 40f 10c8 10c9 105b 1033 1034 1035 206c 206d 204a 204b 204c 204d 2072 2073 2074 2075
    2076 2077 2052 2053 2054 2055 205a 205b 2064 2065
"""
_LONG_RUNS = " 808 80c 80d 1012 1013 1014 1015 1016 1017 101c 101d 101e 101f"
_PASS, _HORIZONTAL = 8, 9
# The others say how far a change lies from the one in the row above.
_MODE_CODES = {"1": 0, "011": 1, "010": -1, "000011": 2, "000010": -2, "0000011": 3,
               "0000010": -3, "0001": _PASS, "001": _HORIZONTAL}  # fmt: skip
_WINDOW = 13
_END_OF_LINE_ZEROS = 11
_DAMAGED = "it is cut short or damaged: its fax codes do not fill a row"

_Table = list[tuple[int, int] | None]


def _table(codes: dict[str, int]) -> _Table:
    """For every window of bits, the meaning and the length of the code that it starts with."""
    table: _Table = [None] * (1 << _WINDOW)
    for code, meaning in codes.items():
        first, count = int(code.ljust(_WINDOW, "0"), 2), 1 << (_WINDOW - len(code))
        table[first : first + count] = [(meaning, len(code))] * count
    return table


def _run_table(text: str) -> _Table:
    runs = [*range(64), *range(64, 2561, 64)]
    codes = [f"{int(code, 16):b}"[1:] for code in (text + _LONG_RUNS).split()]
    return _table(dict(zip(codes, runs, strict=True)))


_RUNS = (_run_table(_WHITE), _run_table(_BLACK))
_MODES = _table(_MODE_CODES)


class _Bits:
    def __init__(self, data: bytes) -> None:
        self._data, self._size, self.at = data + bytes(3), 8 * len(data), 0

    def code(self, table: _Table) -> int:
        byte, bit = divmod(self.at, 8)
        window = int.from_bytes(self._data[byte : byte + 3]) >> (24 - _WINDOW - bit)
        found = table[window & (1 << _WINDOW) - 1]
        if found is None or self.at + found[1] > self._size:
            raise FormatError(_DAMAGED)
        self.at += found[1]
        return found[0]

    def bit(self) -> int:
        if self.at >= self._size:
            raise FormatError(_DAMAGED)
        byte, bit = divmod(self.at, 8)
        self.at += 1
        return self._data[byte] >> (7 - bit) & 1

    def run(self, colour: int) -> int:
        total = 0
        while (part := self.code(_RUNS[colour])) >= 64:
            total += part
        return total + part

    def skip_end_of_line(self) -> None:
        """With any filler before it. Some writers leave it out."""
        start = self.at
        while not self.bit():
            pass
        if self.at - start <= _END_OF_LINE_ZEROS:
            self.at = start


def decode(data: bytes, compression: int, is_mixed: bool, height: int, width: int) -> np.ndarray:
    """In a group 3 file that ``is_mixed``, a bit says whether a row refers to the one above."""
    bits, flips = _Bits(data), np.zeros((height, width), np.uint8)
    changes: list[int] = []
    for row in flips:
        refers = compression == Compression.FAX_4
        if compression == Compression.FAX_3:
            bits.skip_end_of_line()
            refers = is_mixed and not bits.bit()
        elif compression == Compression.FAX_RUNS:
            bits.at += -bits.at % 8
        changes = _row_from_above(bits, changes, width) if refers else _row_of_runs(bits, width)
        row[:] = np.bincount([*changes, width], minlength=width + 1)[:width] % 2
    return np.bitwise_xor.accumulate(flips, axis=1)


def _add_change(changes: list[int], column: int, width: int) -> None:
    if not (changes[-1] if changes else 0) <= column <= width:
        raise FormatError(_DAMAGED)
    changes.append(column)


def _row_of_runs(bits: _Bits, width: int) -> list[int]:
    changes: list[int] = []
    column = 0
    while column < width:
        column += bits.run(len(changes) % 2)
        _add_change(changes, column, width)
    return changes


def _row_from_above(bits: _Bits, above: list[int], width: int) -> list[int]:
    """The ends of a run of no length count as changes to refer to, as they do in libtiff."""
    changes: list[int] = []
    above, index, column = [0, *above, width, width, width, width], 1, 0
    while column < width:
        # Find the next change in the row above that leaves the present colour.
        while changes and above[index] <= column:
            index += 2
        mode, colour = bits.code(_MODES), len(changes) % 2
        if mode == _HORIZONTAL:
            for run_colour in (colour, 1 - colour):
                column += bits.run(run_colour)
                _add_change(changes, column, width)
        elif mode == _PASS:
            column, index = above[index + 1], index + 2
        else:
            column = above[index] + mode
            _add_change(changes, column, width)
            index += -1 if mode < 0 else 1
    return changes
