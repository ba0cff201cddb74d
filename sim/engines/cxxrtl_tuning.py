"""Rewrites the C++ of a CXXRTL model to compile and run sooner, without changing what it does."""

import re

VERSION = 2
"""Part of a build's cache key."""

_COMMIT = re.compile(r"if \(([pi]_\w+)\.commit\(observer\)\) changed = true;")
_CLOCKED = re.compile(r"(?:\t//.*\n)*\tif \((posedge_\w+)\) \{\n((?:\t\t.*\n)+)\t\}\n(?!\t*else)")
_PART_CHARACTERS = 8000


def tuned(model: str) -> str:
    model = _in_parts(_without_comparisons(model))
    # This runs once, and is a line for each register.
    return re.sub(
        r"^void \w+::reset\(\)", r"__attribute__((cold, noinline)) \g<0>", model, flags=re.M
    )


def _without_comparisons(model: str) -> str:
    """CXXRTL compares each register with its next value, to learn whether the logic has settled.

    That takes two fifths of the time, and logic that settles in one pass has no use for it.
    """
    settles = "bool converged = true;" in model and "converged = false" not in model
    return _COMMIT.sub(r"\1.curr = \1.next;", model) if settles else model


def _in_parts(model: str) -> str:
    """A model is one function with a branch for each register, and compilers take far more than
    twice as long over twice as many. So neighbouring registers get a small function of their own.
    """
    pieces: list[str] = []
    bodies: list[str] = []
    edge, end, size = "", 0, 0

    def close_part() -> None:
        if bodies:
            body = "".join(f"{{\n{each}}}\n" for each in bodies)
            pieces.append(f"\tif ({edge}) [&]() __attribute__((noinline)) {{\n{body}\t}}();\n")
            bodies.clear()

    for block in _CLOCKED.finditer(model):
        if block.start() > end or block[1] != edge or size > _PART_CHARACTERS:
            close_part()
            pieces.append(model[end : block.start()])
            size = 0
        bodies.append(block[2])
        edge, end, size = block[1], block.end(), size + len(block[2])
    close_part()
    return "".join(pieces) + model[end:]
