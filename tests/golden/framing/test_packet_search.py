"""The search for packets: its two forms agree, and floods are searched in few steps."""

import io
import itertools
import struct
import zlib
from functools import reduce
from operator import xor

import numpy as np
import pytest
from support.packet_faults import rebuilt
from support.pictures import photograph

import linespiht
from linespiht.golden.framing import packet_search, packets
from linespiht.golden.framing.source import Input
from linespiht.golden.native import library

IMAGE = photograph(40, 60, 3)
FIXED = linespiht.encode(IMAGE, bpp=6, order="onepass", packets=True)
VARYING = linespiht.encode(IMAGE, step=20, mode="strip", packets=True)
SIZE = 68
"""Of each packet in FIXED."""


def sealed(code, width, height, row, budget, segment):
    header = packets.MAGIC + struct.pack("<4H", code, width, height, row) + bytes([budget, 0, 0])
    body = header + bytes([reduce(xor, header)]) + segment + bytes(-len(segment) % 4)
    return body + zlib.crc32(body + bytes(-len(body) % 16)).to_bytes(4, "little")


def check_twins(data, is_end=True, allowance=1 << 40):
    library.load()
    plain = packet_search.plain_search(data, is_end, allowance)
    twin = packet_search.search(data, is_end, allowance)
    assert (twin.spans.tolist(), *twin[1:]) == (plain.spans.tolist(), *plain[1:])
    return plain


def test_twins_agree_on_damage_wherever_the_bytes_end():
    rng = np.random.default_rng(0)
    for trial in range(60):
        data = np.frombuffer(FIXED[:600] + VARYING + FIXED[:16] * 3 + VARYING, np.uint8).copy()
        data[rng.integers(len(data), size=20)] = rng.integers(256, size=20)
        found = check_twins(data[: -1 - trial].tobytes(), trial % 3 == 0, 9999 if trial % 5 else 99)
        assert found.effort


def test_twins_take_the_same_headers_for_packets():
    rng, sizes = np.random.default_rng(1), [0, 1, 2, 16, 43690, 43691, 65535]
    # Few codes with all their bits at random are valid.
    codes = rng.integers(1 << 16, size=1500) & rng.choice([0x01CF, 0xC39F, 0xFFBF], 1500)
    parts = [
        sealed(code, *rng.choice(sizes, 2), rng.choice([0, 0, 2]), budget, segment[:budget])
        for code, budget in zip(codes, itertools.cycle([16, 16, 1, 0]), strict=False)
        for segment in [b"\x10".ljust(16, b"\0")]
    ]
    assert 100 < len(check_twins(b"".join(parts)).spans) < 1000


FLOODS = {
    "magic": packets.MAGIC * (1 << 15),
    "headers": FIXED[:16] * (1 << 13),
    "long claims": sealed(7, 9, 9, 0, 255, b"")[:16] * (1 << 13),
    "zeros": bytes(1 << 17),
}


@pytest.mark.parametrize("flood", FLOODS)
@pytest.mark.parametrize("wrapped", [bytes, io.BytesIO])
def test_a_flood_costs_few_searches_and_no_packet(flood, wrapped, monkeypatch):
    search, calls = packet_search.search, []
    monkeypatch.setattr(packet_search, "search", lambda *given: calls.append(1) or search(*given))
    data = FIXED[: 3 * SIZE] + FLOODS[flood] + FIXED[3 * SIZE :] + FLOODS[flood]
    [frame] = packets.frames(Input(wrapped(data)))
    assert frame.segments == rebuilt(FIXED)[0].segments
    assert len(calls) < 100


def test_a_damaged_frame_does_not_wait_for_the_next():
    link = io.BytesIO(FIXED[:100] + b"?" + FIXED[101:] + FIXED)
    assert next(packets.frames(Input(link))).lost == [range(1, 2)]
    assert link.tell() == 40 * SIZE
