"""The iterator of live frames, on the loopback."""

import gc
import socket
import threading
import time
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support.datagrams import KINDS, datagrams, decoded, picture, stream

import linespiht
from linespiht import Image, ParameterError
from linespiht.golden.framing import rtp
from linespiht.net import listener
from linespiht.net.listener import Counts

ANY, LINES = "udp://127.0.0.1:0", KINDS["lines"]


def receive(frames=None, timeout=10, **options):
    return linespiht.receive(ANY, frames=frames, timeout=timeout, **options)


def wait_until(holds):
    deadline = time.monotonic() + 10
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.parametrize("params", KINDS.values(), ids=KINDS)
def test_streams_arrive_as_they_were_sent(params, either_library):
    streams = [stream(params, number) for number in range(2)]
    with receive(2) as receiver:
        assert linespiht.send(streams, receiver.url, fps=200, mtu=92) == 2
        frames = list(receiver)
    assert [frame.stream() for frame in frames] == streams
    assert np.array_equal(frames[1], decoded(params, 1))
    assert receiver.counts == Counts(frames=2)


def test_reordering_repeats_junk_and_a_second_sender_cost_nothing(post, either_library):
    rng, (other,) = np.random.default_rng(0), datagrams(KINDS["strips"], ssrc=7)
    with receive(2) as receiver:
        for own in datagrams(LINES, 2):
            extra = [*own[:4], *other, b"", b"junk", rng.bytes(2000), own[0] + bytes(60_000)]
            mixed = [*own[1:-1], *extra]
            post(receiver.url, own[-1:], [mixed[k] for k in rng.permutation(len(mixed))])
        assert [frame.stream() for frame in receiver] == [stream(LINES, 0), stream(LINES, 1)]
    counts = receiver.counts
    assert counts.foreign >= 4 and counts.other_senders >= len(other) and not counts.lost_segments


def test_a_lost_datagram_costs_its_segment_and_is_counted(post, either_library):
    first, second, _, fourth = datagrams(LINES, 4)
    with receive(3) as receiver:
        post(receiver.url, first, second[:8] + second[9:], fourth[:-1])
        frames = list(receiver)
    assert [frame.lost for frame in frames] == [[], [range(4, 5)], [range(9, 10)]]
    assert np.array_equal(frames[1], decoded(LINES, 1)[[0, 1, 2, 3, 3, 5, 6, 7, 8, 9]])
    assert receiver.counts == Counts(frames=3, lost_segments=2, missed_frames=1)


def test_it_joins_in_mid_stream_and_follows_a_new_size_and_a_restart(post):
    sent = datagrams(LINES, 12)
    with receive(4) as receiver:
        post(receiver.url, sent[9][2:], sent[10], datagrams(KINDS["varying"], 12)[11], sent[0])
        frames = [next(receiver) for _ in range(3)]
        time.sleep(0.6)
        post(receiver.url, *datagrams(KINDS["mosaic"], ssrc=5))
        frames += receiver
    kinds = (LINES, 10), (KINDS["varying"], 11), (LINES, 0), (KINDS["mosaic"], 0)
    assert [frame.stream() for frame in frames] == [stream(*kind) for kind in kinds]
    assert receiver.counts == Counts(frames=4, skipped_frames=1)


def test_one_datagram_that_claims_a_huge_picture_makes_none(post):
    (sound,) = datagrams(LINES, mtu=1500)
    claims = [
        sound[0][:16] + bytes.fromhex(size) + sound[0][20:] for size in ("ffffffff", "0fff0fff")
    ]
    with receive(1) as receiver:
        post(receiver.url, claims, *datagrams(LINES, first_timestamp=1 << 31))
        assert [frame.stream() for frame in receiver] == [stream(LINES)]
    assert receiver.counts == Counts(frames=1, foreign=1, skipped_frames=1)


def test_junk_does_not_put_off_the_timeout(post):
    with receive(timeout=0.2) as receiver:
        taker = threading.Thread(target=list, args=[receiver])
        taker.start()
        wait_until(lambda: post(receiver.url, [b"junk"]) or not taker.is_alive())


@pytest.mark.parametrize(("newest", "kept"), [(True, [5]), (False, [3, 4, 5])])
def test_a_slow_reader_loses_the_oldest_frames(post, monkeypatch, newest, kept):
    monkeypatch.setattr("linespiht.net.receiver.BACKLOG_BYTES", 3.5 * listener._BYTES_A_RUN + 2000)
    with receive(newest=newest) as receiver:
        post(receiver.url, *datagrams(LINES, 6))
        wait_until(lambda: receiver.counts.dropped_frames == 6 - len(kept))
        receiver.stop()
        assert [frame.number for frame in receiver] == kept


def test_it_says_so_if_the_buffer_is_too_small(post):
    with pytest.warns(UserWarning, match=r"buffer is too small.*sysctl -w \S+=1073741824"):
        receive(buffer=1 << 30).close()
    wide = replace(LINES, width=400, height=20, budget=400)
    with receive(timeout=0.3, buffer=2000) as receiver:
        post(receiver.url, *datagrams(wide, 2))
        with pytest.warns(UserWarning, match="buffer is too small.*--buffer") as caught:
            list(receiver)
    assert len(caught) == 1


def test_it_listens_only_on_its_address_and_frees_its_port(post):
    receiver = linespiht.receive("udp://127.0.0.2:0", timeout=10)
    port = int(receiver.url.rpartition(":")[2])
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as neighbour:
        neighbour.bind(("127.0.0.1", port))
        with pytest.raises(OSError, match=f"in use.*{port}"):
            linespiht.receive(receiver.url)
    del receiver
    gc.collect()
    wait_until(lambda: all(t.name != "linespiht listener" for t in threading.enumerate()))
    linespiht.receive(f"udp://127.0.0.2:{port}").close()


def through(image, **options):
    with receive(1) as receiver:
        linespiht.send([image], receiver.url, active=0, **{"bpp": 30} | options)
        return next(receiver)


@pytest.mark.parametrize(
    ("image", "options", "colour"),
    [
        (Image(np.full((6, 40, 3), (800, 400, 100), np.uint16), 10), {}, (200, 100, 25)),
        (Image(np.full((6, 40), 5, np.uint8), 4), {}, (85, 85, 85)),
        (Image(np.tile(np.uint8([[90, 200], [30, 90]]), (3, 20)), 8, "grbg"), {}, (200, 90, 30)),
        # The red of 75 % colour bars.
        (Image(np.full((6, 40, 3), (65, 100, 212), np.uint8), 8, "420"), {}, (191, 0, 0)),
        (
            Image(np.full((6, 40, 3), (51, 109, 212), np.uint8), 8, "444"),
            {"matrix": "bt709"},
            (191, 0, 0),
        ),
    ],
    ids=["deep", "grey", "mosaic", "420", "444"],
)
def test_every_kind_of_picture_becomes_what_opencv_takes(image, options, colour):
    frame = through(image, **options)
    bgr = frame.bgr()
    assert (bgr.shape, bgr.dtype) == ((6, 40, 3), np.uint8)
    assert bgr.flags.c_contiguous and bgr.flags.writeable
    assert np.abs(bgr.astype(int) - colour[::-1]).max() <= 2
    assert np.array_equal(frame.rgb(), bgr[..., ::-1])


def test_a_mosaic_is_interpolated():
    ramp = np.uint8(4 * np.arange(40) + 10 * np.arange(6)[:, None])
    rgb = through(Image(ramp, 8, "rggb")).rgb()
    assert np.abs(rgb.astype(int) - ramp[..., None])[1:-1, 1:-1].max() <= 1


@pytest.mark.parametrize("rate", ["25", "60000/1001", "24000/1001", "7", "15/2"])
def test_timestamps_show_the_rate(post, rate):
    with receive(2) as receiver:
        post(receiver.url, *datagrams(LINES, 3, ticks=rtp.CLOCK_RATE / Fraction(rate))[1:])
        first, second = receiver
    assert second.rate_after(first) == Fraction(rate)


@pytest.mark.parametrize(
    "options", [{"frames": 0}, {"timeout": -1}, {"timeout": float("nan")}, {"buffer": 0}]
)
def test_bad_options_are_refused(options):
    with pytest.raises(ParameterError, match=next(iter(options))[:5]):
        receive(**options)


def test_a_lone_picture_is_not_taken_for_its_rows(sink):
    with pytest.raises(ParameterError, match=r"\[frame\]"):
        linespiht.send(picture(LINES), sink[1])
