"""A decoder written from the format pages alone reads the frozen streams."""

import hashlib
import json
from collections import Counter
from pathlib import Path

import pytest

from reference.from_pages import files, packets, rtp

FROZEN = Path(__file__).parents[1] / "conformance"
STREAMS = json.loads((FROZEN / "streams.json").read_text())
RTP_STREAMS = json.loads((FROZEN / "rtp.json").read_text())
COVERED = [name for name in STREAMS if name.startswith(("onepass-", "step-", "mean-", "screen-"))]


def summary(samples):
    little_endian = samples.astype(samples.dtype.newbyteorder("<"))
    digest = hashlib.sha256(little_endian.tobytes()).hexdigest()
    return list(samples.shape), samples.dtype.name, digest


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
