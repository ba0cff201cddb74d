"""Pacing, and addresses. A multicast address is checked as a value: nothing is sent to one."""

import socket
import struct
import sys
import time
from unittest import mock

import numpy as np
import pytest
from support.datagrams import KINDS, stream

import linespiht
from linespiht import ParameterError
from linespiht.golden.framing import rtp
from linespiht.net.address import Address

LINES = KINDS["lines"]
SO_TIMESTAMP = 29
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="takes Linux's times of arrival")


def arrivals(link, count):
    """The kernel's time of each datagram, by ``time.time``, and the datagrams."""
    found = [link.recvmsg(1 << 16, 64)[:2] for _ in range(count)]
    times = [struct.unpack("2l", extra[0][2]) for _, extra in found]
    return np.array(times) @ [1, 1e-6], [rtp.parse(data) for data, _ in found]


@on_linux
@pytest.mark.parametrize("active", [0.96, 0.5])
def test_no_datagram_is_early(sink, either_library, active):
    """Only that is certain on a busy machine. bench/network.py measures how late they are."""
    (link, url), asked = sink, []
    link.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)

    def frames():
        asked.append(time.time())
        yield from [stream(LINES)] * 3

    linespiht.send(frames(), url, fps=10, mtu=92, active=active)
    times, found = arrivals(link, 60)
    due = [(d.frame + active * (d.row + d.offset / d.length) / 10) / 10 for d in found]
    assert (times - asked[0] >= due).all()
    assert [(d.sequence - found[0].sequence) % (1 << 16) for d in found] == list(range(60))
    ticks = [(d.timestamp - found[0].timestamp) % (1 << 32) for d in found]
    assert ticks == [9000 * (k // 20) for k in range(60)]


@on_linux
def test_a_frame_that_comes_late_is_still_spread(sink):
    (link, url), asked = sink, []
    link.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMP, 1)

    def frames():
        yield stream(LINES)
        time.sleep(0.14)
        asked.append(time.time())
        yield stream(LINES)

    linespiht.send(frames(), url, fps=15)
    assert (arrivals(link, 20)[0][10:] - asked[0] >= 0.096 / 15 * np.arange(10)).all()


def test_it_goes_on_when_nobody_listens(sink, either_library):
    link, url = sink
    # It keeps the port, but takes datagrams only from itself. So the system refuses the others.
    link.connect(link.getsockname())
    assert linespiht.send([stream(LINES)] * 3, url, fps=500) == 3


def test_ipv6_leaves_room_for_its_header():
    try:
        link = Address.parse("udp://[::1]:0").listen(1 << 16)
    except OSError:
        link = None
    assert Address.parse("udp://[::1]:1").overhead == 48
    if link:
        with link:
            link.settimeout(10)
            linespiht.send([stream(LINES)], f"udp://[::1]:{link.getsockname()[1]}", mtu=108)
            assert len(link.recv(200)) == 48


@pytest.mark.parametrize(
    "url", ["udp://:5004", "udp://@:5004", "udp://127.0.0.1", "tcp://127.0.0.1:1", "udp://[::1:2",
            "udp://127.0.0.1:65536", "udp://127.0.0.1:1?ttl=2", "5004"]
)  # fmt: skip
def test_what_is_no_address_is_refused(url):
    with pytest.raises(ParameterError, match=r"not an address like|has no host"):
        Address.parse(url)


@pytest.fixture
def calls(monkeypatch):
    """What is done to a stand-in for the socket."""
    monkeypatch.setattr(socket, "socket", made := mock.Mock())
    return made.return_value.mock_calls


def test_a_group_is_joined_and_bound_alone(calls):
    Address.parse("udp://239.1.2.3:5004").listen(1000, "192.0.2.7")
    request = bytes([239, 1, 2, 3, 192, 0, 2, 7])
    assert mock.call.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request) in calls
    assert calls[-1] == mock.call.bind(("239.1.2.3", 5004))
    Address.parse("udp://[ff15::1]:5004").listen(1000)
    request = b"\xff\x15" + bytes(13) + b"\1" + bytes(4)
    assert mock.call.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, request) in calls


def test_a_group_is_sent_to_through_its_interface(calls):
    Address.parse("udp://239.1.2.3:5004").connect("192.0.2.7", ttl=4)
    assert calls == [
        mock.call.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_TTL, 4),
        mock.call.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, bytes([192, 0, 2, 7])),
        mock.call.connect(("239.1.2.3", 5004)),
    ]
    with pytest.raises(ParameterError, match="is for a multicast address"):
        Address.parse("udp://127.0.0.1:5004").listen(1000, "127.0.0.1")


@pytest.mark.slow
def test_a_system_without_batched_calls(tmp_path, monkeypatch):
    from linespiht.golden.native import build, library, rtp_header

    monkeypatch.setenv("CFLAGS", "-O0 -DLINESPIHT_NO_MMSG")
    build.compile_library(build.find_compiler(), path := tmp_path / build.NAME)
    assert b"recvmmsg" not in path.read_bytes()
    built = library._open(path)
    monkeypatch.setattr(library, "_load", lambda: built)
    rtp_header.function.cache_clear()
    try:
        with linespiht.receive("udp://127.0.0.1:0", frames=5, timeout=10) as receiver:
            linespiht.send([stream(LINES)] * 5, receiver.url, mtu=76, fps=1000)
            assert [frame.stream() for frame in receiver] == [stream(LINES)] * 5
    finally:
        rtp_header.function.cache_clear()
