"""The frames that take a one-pass decoder longest, each about the size of a sound one."""

import numpy as np

from linespiht.golden.framing import container, framings, packets
from linespiht.golden.framing.segments import Segments
from linespiht.golden.onepass import runs
from linespiht.golden.params import Params


def slowest(params: Params, size: int) -> dict[str, bytes]:
    """By their kind of damage. ``params`` are those of a sound file of ``size`` bytes."""
    geometry, noise = params.onepass_geometry(), np.random.default_rng(0).bytes
    room = size // params.segment_count - geometry.header_bytes - params.length_bytes

    def segment(drops: bytes, magnitudes: bytes) -> bytes:
        """Its step is 0 and every root has the largest count. With no drops, so has every group."""
        escapes, signs = b"\xff" * (room // 4), noise(room // 8)
        left = room - len(drops) - len(escapes) - len(signs)
        parts = drops, escapes, signs, (magnitudes * left)[:left]
        return runs.pack(geometry, runs.Segment(0, 0, parts))

    # Two groups with their top two planes set. In 8-bit RGB they fit 16-bit lanes, but their sums
    # do not, so the line is nearly done before it has to start again.
    large = (bytes(geometry.magnitude_bits - 2) + b"\x0f\x0f") * 2
    large = bytes(low | high << 4 for low, high in zip(large[::2], large[1::2], strict=True))
    worst, count = segment(b"", large), params.segment_count
    found = {
        "the largest counts": _framed(params, [segment(b"", b"\xff")] * count),
        "a late overflow": _framed(params, [worst] * count),
        "random counts": _framed(
            params, [segment(noise(room // 4), noise(room)) for _ in range(count)]
        ),
        "false file headers": _filled(container.header(params), container.MAGIC, size),
    }
    if params.lossless:
        return found
    # The only sound packet stands in for all that are lost, so it is decoded for each.
    linked = params.with_framing("packets")
    first = packets.packet(linked, 0, worst)
    return found | {
        "false packet headers": _filled(first, _false_start(), size),
        "false packet magic": _filled(first, packets.MAGIC, size),
        "false first bytes": _filled(first, packets.MAGIC[:1], size),
    }


def _false_start() -> bytes:
    """A header that claims nearly as many bytes of CRC as the search will spend on it."""
    budget = 14 * packets.HEADER_SIZE
    params = Params.choose(budget, 2, order="onepass", bpp=8, framing="packets")
    return packets.packet(params, 0, bytes(budget))[: packets.HEADER_SIZE]


def _framed(params: Params, segments: list[bytes]) -> bytes:
    return framings.writer(params).write(Segments.of(params, 0, segments))


def _filled(start: bytes, pattern: bytes, size: int) -> bytes:
    return start + pattern * ((size - len(start)) // len(pattern))
