"""The header and the CRC: each fault has its own message."""

import math
import struct

import numpy as np
import pytest
from support.forged import flipped, forged_header, sealed
from support.pictures import photograph

import linespiht
from linespiht import DamagedStreamError, FormatError
from linespiht.golden.framing.container import HEADER_SIZE, MAGIC


def test_file_is_header_segments_and_crc():
    data = linespiht.encode(photograph(3, 20), bpp=2)
    assert data[:HEADER_SIZE] == forged_header(flags=1, width=20, height=3, budget=5)
    assert data[HEADER_SIZE:] == sealed(data[HEADER_SIZE:][:15] + b"\0")


def test_every_flipped_header_bit_is_damage():
    data = linespiht.encode(np.float32(photograph(3, 20)), bpp=2)
    for at in range(HEADER_SIZE + 20):
        for bit in range(8):
            with pytest.raises(DamagedStreamError, match="the header is damaged") as caught:
                linespiht.decode(flipped(data, at, 1 << bit))
            assert caught.value.image is None


_FLOAT = forged_header(flags=5, budget=1)
_REFUSED = {
    "not a linespiht stream: it is empty": b"",
    "not a linespiht stream: it starts with .*PNG": b"\x89PNG\r\n\x1a\n" + bytes(40),
    "format version 4, .* needs a newer": forged_header(version=4),
    "flag 0x40, which needs a newer l": forged_header(version=2, flags=0x40),
    "order code 2, which needs a newer": forged_header(order=2),
    "colour code 16, which needs a newer": forged_header(colour=16),
    "sampling code 7, which needs a newer": forged_header(version=2, colour=0x70),
    "record has a code that needs a newer": forged_header(version=2, flags=32)
    + sealed(b"\x09" * 28),
    "flag 0x80, which needs a newer": forged_header(flags=0x80),
    "flag 0x20, which needs a newer": forged_header(flags=0x20),
    "flag 0x40, which needs a newer": forged_header(flags=0x40),
    "wavelet code 9, which needs a newer": forged_header(wavelet=9),
    "depth 17 is outside": forged_header(depth=17),
    "width 0 is outside": forged_header(width=0),
    "width 4294967295 is outside the limits, 1 to 1048576": forged_header(width=2**32 - 1),
    "height 4294967295 is outside": forged_header(height=2**32 - 1),
    "channel count 65535 is outside": forged_header(channels=65535),
    "total sample count 1099511627776 is outside": forged_header(width=2**20, height=2**20),
    "scale is not finite": _FLOAT + sealed(struct.pack("<dd", 0, math.nan)),
}


@pytest.mark.parametrize("cause", _REFUSED)
@pytest.mark.parametrize("reader", ["decode", "info", "Decoder"])
def test_sound_header_that_cannot_be_read_is_named(reader, cause):
    with pytest.raises(FormatError, match=cause) as caught:
        getattr(linespiht, reader)(_REFUSED[cause])
    assert not isinstance(caught.value, DamagedStreamError)


def test_payload_may_imitate_a_header():
    payload = forged_header(width=5) + MAGIC * 8
    data = forged_header(width=40, height=2, budget=32) + sealed(payload)
    assert linespiht.decode(data).shape == (2, 40)
    assert linespiht.info(data).damage is None


@pytest.mark.parametrize("bpp", [None, 3])
def test_info_finds_every_fault_that_decoding_does(bpp):
    data = linespiht.encode(photograph(7, 11), bpp=bpp, mode="strip", strip_height=4)
    assert linespiht.info(data).damage is None
    for at in range(HEADER_SIZE, len(data)):
        assert "CRC is wrong" in linespiht.info(flipped(data, at)).damage
        assert linespiht.info(data[:at]).damage
    assert linespiht.info(data + b"\0\0\0\1").damage
