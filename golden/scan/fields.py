"""The sorting code of one group: five fields, each a string of flags for some of its nodes.

    root     a root group that is still blank: is anything in its tree significant?
    S        each coefficient not yet significant: is it now?
    L        if no child group is open yet: is any now?
    D        if so, each child group not yet open: is it now?
    signs    each coefficient that S has just found

Where a field is known to hold a 1 and all its other flags are 0, its last flag is not sent.

The arguments are masks as ``groups`` defines them: ``shape`` is what exists, ``before`` what was
significant or open a plane ago, and ``new`` what turns so in this plane.
"""

from functools import cache

import numpy as np

from ..compiler.jit import at, inlined, int64, loop


def _field_tables() -> tuple[np.ndarray, np.ndarray]:
    """Codes from flags and flags from codes, each with the code's length in its upper half.

    Both are indexed by [known to hold a 1, mask of the nodes asked, flags or next four bits].
    """
    codes, flags = np.zeros((2, 2, 16, 16), np.uint8)
    for holds_one, asked, value in np.ndindex(2, 16, 16):
        nodes = [node for node in range(4) if asked >> node & 1]
        sent = [value >> node & 1 for node in nodes]
        if holds_one and not any(sent[:-1]):
            sent = sent[:-1]
        code = sum(bit << place for place, bit in enumerate(reversed(sent)))
        codes[holds_one, asked, value] = len(sent) << 4 | code
        read = [value >> (3 - place) & 1 for place in range(len(nodes))]
        inferred = bool(nodes) and holds_one and not any(read[:-1])
        if inferred:
            read[-1] = 1
        found = sum(bit << node for node, bit in zip(nodes, read, strict=True))
        flags[holds_one, asked, value] = (len(nodes) - inferred) << 4 | found
    return codes.ravel(), flags.ravel()


_CODES, _FLAGS = _field_tables()


@inlined
def _append(code: int, length: int, asked: int, flags: int, holds_one: int) -> tuple[int, int]:
    entry = int64(_CODES[at(holds_one << 8 | asked << 4 | flags)])
    return code << (entry >> 4) | entry & 15, length + (entry >> 4)


@inlined
def _take(window: int, length: int, asked: int, holds_one: int) -> tuple[int, int]:
    entry = int64(_FLAGS[at(holds_one << 8 | asked << 4 | (window >> (28 - length)) & 15)])
    return entry & 15, length + (entry >> 4)


@inlined
def _halves(mask: int, size: int) -> tuple[int, int]:
    nodes = (1 << size) - 1
    return mask & nodes, mask >> size & nodes


@inlined
def _write(shape: int, before: int, new: int, negative: int, size: int) -> tuple[int, int]:
    real, parents = _halves(shape, size)
    significant, was_open = _halves(before, size)
    found, opened = _halves(new, size)
    blank, none_open, code = int64(before == 0), int64(was_open == 0), int64(0)
    code, length = _append(code, code, blank & shape >> 2 * size, int64(new != 0), code)
    if before | new:
        code, length = _append(code, length, real & ~significant, found, blank & (parents == 0))
        ask_l, any_opened = none_open & (parents != 0), int64(opened != 0)
        code, length = _append(code, length, ask_l, any_opened, blank & (found == 0))
        asked = parents & ~was_open if was_open | opened else 0
        code, length = _append(code, length, asked, opened, none_open)
        code, length = _append(code, length, found, negative, int64(0))
    return code, length


@inlined
def _read(shape: int, before: int, window: int, size: int) -> tuple[int, int, int]:
    real, parents = _halves(shape, size)
    significant, was_open = _halves(before, size)
    blank, none_open = int64(before == 0), int64(was_open == 0)
    length = blank & shape >> 2 * size
    if length and not window >> 31:
        return 0, 0, length
    found, length = _take(window, length, real & ~significant, blank & (parents == 0))
    any_opened, length = _take(window, length, none_open & (parents != 0), blank & (found == 0))
    asked = parents & ~was_open if was_open | any_opened else 0
    opened, length = _take(window, length, asked, none_open)
    negative, length = _take(window, length, found, int64(0))
    return opened << size | found, negative, length


# A pair has so few cases, and a code of at most eight bits, that all of them can be tabulated.


@cache
def pair_codes() -> np.ndarray:
    table = np.empty(1 << 15, np.uint16)
    _fill_codes(table)
    return table


@cache
def pair_flags() -> np.ndarray:
    table = np.empty(1 << 17, np.uint16)
    _fill_flags(table)
    return table


@loop
def _fill_codes(table: np.ndarray) -> None:
    for i in range(len(table)):
        code, length = _write(i >> 10, i >> 6 & 15, i >> 2 & 15, i & 3, int64(2))
        table[i] = code << 4 | length


@loop
def _fill_flags(table: np.ndarray) -> None:
    for i in range(len(table)):
        new, negative, length = _read(i >> 12, i >> 8 & 15, (i & 255) << 24, int64(2))
        table[i] = negative << 8 | new << 4 | length


@inlined
def write(
    shape: int, before: int, new: int, negative: int, size: int, pairs: np.ndarray
) -> tuple[int, int]:
    """A group's code and its length. ``pairs`` is ``pair_codes()``."""
    if size == 4:
        return _write(shape, before, new, negative, size)
    entry = int64(pairs[at(shape << 10 | before << 6 | new << 2 | negative)])
    return entry >> 4, entry & 15


@inlined
def read(
    shape: int, before: int, window: int, size: int, pairs: np.ndarray
) -> tuple[int, int, int]:
    """From the next 32 bits: new, negative and the code's length. ``pairs`` is ``pair_flags()``."""
    if size == 4:
        return _read(shape, before, window, size)
    entry = int64(pairs[at(shape << 12 | before << 8 | window >> 24)])
    return entry >> 4 & 15, entry >> 8, entry & 15
