"""Packets of arbitrary bytes, and what a link does to them."""

from dataclasses import replace

from linespiht.golden.framing import container, packets
from linespiht.golden.widths import FRACTION_BITS


def frame_params(config, width, height, budget):
    fields = {"width": width, "height": height, "budget": budget, "fraction_bits": FRACTION_BITS}
    return replace(config.params, **fields)


def random_segments(params, rng):
    rows = range(0, params.height, params.strip_height)
    return [rng.bytes(packets.segment_size(params, row)) for row in rows]


def imitating_segments(params, rng):
    """Each holds sound headers of packets that would end inside the next one."""
    segments = []
    for segment in random_segments(params, rng):
        start = packets.packet(params, 0, segment)[: packets.HEADER_SIZE]
        segments.append((segment[:4] + start + packets.MAGIC + start + segment)[: len(segment)])
    return segments


def as_packets(params, segments):
    return packets.wrap(params, 0, b"".join(segments))


def rebuilt(data):
    """The model's frames."""
    return list(packets.frames(container.Input(data)))


WORD_FAULTS = {
    "lost": lambda word, rng: b"",
    "repeated": lambda word, rng: 2 * word,
    "changed": lambda word, rng: bytes(byte ^ int(rng.integers(1, 256)) for byte in word),
    "inserted": lambda word, rng: rng.bytes(len(word)) + word,
}


def with_fault(data, fault, index, size, rng):
    """``data`` with a fault in word ``index``, of ``size`` bytes."""
    start, end = index * size, (index + 1) * size
    return data[:start] + WORD_FAULTS[fault](data[start:end], rng) + data[end:]
