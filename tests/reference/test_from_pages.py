"""A decoder written from the format pages alone reads the frozen streams."""

import hashlib
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from reference.from_pages import files, packets, rtp
from reference.from_pages.settings import Refused

FROZEN = Path(__file__).parents[1] / "conformance"
STREAMS = json.loads((FROZEN / "streams.json").read_text())
RTP_STREAMS = json.loads((FROZEN / "rtp.json").read_text())
COVERED = [name for name in STREAMS if name.startswith(("onepass-", "step-", "mean-", "screen-"))]


def summary(samples):
    little_endian = samples.astype(samples.dtype.newbyteorder("<"))
    digest = hashlib.sha256(little_endian.tobytes()).hexdigest()
    return list(samples.shape), samples.dtype.name, digest


def with_a_wrong_bit(data, at):
    damaged = bytearray(data)
    damaged[at] ^= 1
    return bytes(damaged)


@pytest.mark.parametrize("name", COVERED)
def test_the_pages_decode_a_frozen_stream(name):
    data = (FROZEN / f"{name}.lsp").read_bytes()
    if data.startswith(packets.SYNC):
        [(samples, lost_rows)] = packets.receive(data)
        assert lost_rows == []
    else:
        samples = files.decode(data)
    entry = STREAMS[name]
    assert summary(samples) == (entry["shape"], entry["dtype"], entry["sha256"])


@pytest.mark.parametrize("name", RTP_STREAMS)
def test_the_pages_receive_frozen_datagrams(name):
    frames, counts = rtp.receive(rtp.unpack((FROZEN / f"{name}.rtp").read_bytes()))
    entry = RTP_STREAMS[name]
    assert [summary(samples) for samples, _ in frames] == [
        (entry["shape"], entry["dtype"], digest) for digest in entry["sha256"]
    ]
    assert [lost_rows for _, lost_rows in frames] == entry["lost_rows"]
    assert counts == Counter(entry["counts"])


def test_the_pages_receive_joined_rtp_files():
    names = ["step-whole", "step-whole", "screen-whole", "fixed-whole"]
    joined = b"".join((FROZEN / f"{name}.rtp").read_bytes() for name in names)
    frames, counts = rtp.receive(rtp.unpack(joined))
    digests = [digest for name in names for digest in RTP_STREAMS[name]["sha256"]]
    assert [summary(samples)[2] for samples, _ in frames] == digests
    assert counts == Counter(frames=len(digests))


def test_the_pages_conceal_a_damaged_packet_and_drop_a_repeat():
    data = (FROZEN / "mean-lines-packets.lsp").read_bytes()
    [(whole, _)] = packets.receive(data)
    lines = [packets.SYNC + rest for rest in data.split(packets.SYNC)[1:]]
    lines[3] = with_a_wrong_bit(lines[3], 20)
    lines[5] *= 2
    (concealed, lost_rows), (following, _) = packets.receive(b"".join(lines) + data)
    assert lost_rows == [3]
    assert np.array_equal(concealed, whole[[0, 1, 2, 2, *range(4, len(whole))]])
    assert np.array_equal(following, whole)


@pytest.mark.parametrize(
    ("at", "cause"), [(16, "header's CRC"), (40, "frame's CRC"), (-1, "zeros")]
)
def test_the_pages_refuse_a_damaged_file(at, cause):
    with pytest.raises(Refused, match=cause):
        files.decode(with_a_wrong_bit((FROZEN / "step-lines.lsp").read_bytes(), at))
