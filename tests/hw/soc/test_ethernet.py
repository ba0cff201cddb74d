"""The Ethernet design in simulation, LiteEth included. Scapy reads and writes its frames."""

import re
import socket
import subprocess
import sys
import zlib
from itertools import groupby, pairwise

import numpy as np
import pytest
from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import ARP, Ether
from scapy.layers.rtp import RTP
from scapy.utils import checksum, rdpcap
from support.pictures import noise, photograph

import linespiht
from linespiht import demo_ethernet
from linespiht.hw.soc.addresses import Addresses
from linespiht.hw.soc.picture import picture
from linespiht.sim.benches.ethernet import SECOND_PS, EthernetBench, Raster
from linespiht.sim.benches.ethernet_frames import Answer, Burst

pytestmark = pytest.mark.slow

US, BYTE = 10**6, 8000
BOARD, BOARD_MAC = "192.168.75.2", "02:00:c0:a8:4b:02"
PC, PC_MAC, NEXT_PC_MAC = "192.168.75.1", "02:00:00:00:00:01", "02:00:00:00:00:02"
LINES_OF_1080P60 = Raster(1920, 6, 2000, 8)
RATE = {"budget": 1440, "ssrc": 0x01020304}


def answer(mac, *times):
    return Answer(bytes.fromhex(mac.replace(":", "")), *times)


def modelled(samples):
    return linespiht.decode(linespiht.encode(samples, order="onepass", bpp=6))


def parsed(bursts):
    """Checks each preamble, CRC, size and gap. A packet's time is its start in picoseconds."""
    assert all(b.time_ps - a.time_ps >= (len(a.data) + 12) * BYTE for a, b in pairwise(bursts))
    packets = []
    for time, data in bursts:
        assert data[:8].hex() == "55555555555555d5" and 64 <= len(data) - 8 <= 1518
        assert zlib.crc32(data[8:]) == 0x2144DF1C
        packets.append(packet := Ether(data[8:-4]))
        packet.time = time
        assert packet.src == BOARD_MAC and (ARP in packet or UDP in packet)
    return packets


def payload(packet):
    return bytes(packet[UDP].payload)


def video(packets):
    return [packet for packet in packets if UDP in packet]


@pytest.fixture(scope="module")
def board(require):
    require("g++")
    return EthernetBench()


@pytest.fixture(scope="module")
def visit(board):
    """A PC comes late, is slow to answer, asks for the board, and leaves. Then another comes."""
    first = answer(PC_MAC, 330 * US, 1300 * US, 200 * US)
    who_has = Ether(src=PC_MAC, dst="ff:ff:ff:ff:ff:ff") / ARP(hwsrc=PC_MAC, psrc=PC, pdst=BOARD)
    stray = Ether(src=PC_MAC, dst=BOARD_MAC) / IP(src=PC, dst=BOARD) / UDP(dport=5004) / bytes(999)
    given = [Burst.of(700 * US, bytes(stray)), Burst.of(800 * US, bytes(who_has))]
    answers = [first, answer(NEXT_PC_MAC, 2300 * US)]
    outcome = board.run(2600 * US, Addresses(), RATE, LINES_OF_1080P60, given, answers)
    assert outcome.counts == {"is_sending": 1, "overflow": 0, "bad_frame": 0}
    return parsed(outcome.sent)


def test_each_line_of_1080p60_is_one_sound_datagram(visit):
    packets = [packet for packet in video(visit) if packet.dst == PC_MAC]
    for packet in packets:
        ip, udp, rtp = packet[IP], packet[UDP], RTP(payload(packet))
        assert checksum(bytes(ip)[:20]) == 0 and (ip.flags, ip.frag) == (0, 0)
        assert (len(packet), ip.len, udp.len) == (1514, 1500, 1480)
        assert (ip.src, ip.dst, udp.sport, udp.dport, udp.chksum) == (BOARD, PC, 5004, 5004, 0)
        assert (rtp.version, rtp.padding, rtp.extension, rtp.numsync) == (2, 0, 0, 0)
        assert (rtp.payload_type, rtp.sourcesync) == (96, RATE["ssrc"])
        frame, row = divmod(rtp.sequence, LINES_OF_1080P60.height)
        assert (rtp.timestamp, rtp.marker) == (1500 * frame, row == LINES_OF_1080P60.height - 1)
    # None is lost while the board asks for the PC again, and answers it.
    numbers = [RTP(payload(packet)).sequence for packet in packets]
    assert len(numbers) > 60 and set(np.diff(numbers)) == {1}
    assert any(ARP in p and packets[0].time < p.time < 1300 * US and p.op == 1 for p in visit)


def test_video_flows_only_while_a_pc_answers(visit):
    runs = {mac: [p.time for p in run] for mac, run in groupby(video(visit), lambda p: p.dst)}
    assert list(runs) == [PC_MAC, NEXT_PC_MAC]
    assert 530 * US < runs[PC_MAC][0] < 530 * US + SECOND_PS // 4
    assert 1300 * US < runs[PC_MAC][-1] < 1500 * US + 2 * SECOND_PS
    assert 2300 * US < runs[NEXT_PC_MAC][0] < 2300 * US + SECOND_PS // 4
    asked = {(p.dst, p.op, p.hwsrc, p.psrc, p.pdst) for p in visit if ARP in p}
    assert asked == {
        ("ff:ff:ff:ff:ff:ff", 1, BOARD_MAC, BOARD, PC),
        (PC_MAC, 2, BOARD_MAC, BOARD, PC),
    }


def test_receive_gives_the_models_pixels(visit, tmp_path):
    datagrams = [payload(packet) for packet in video(visit)]
    width, height, *_ = LINES_OF_1080P60
    start = next(n for n, data in enumerate(datagrams) if RTP(data).marker) + 1
    first = 1 + RTP(datagrams[start]).sequence // height
    command = [sys.executable, "-m", "linespiht", "receive", "udp://127.0.0.1:0"]
    command += [tmp_path / "%d.png", "--frames", "4", "--timeout", "30"]
    with (
        subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link,
    ):
        port = re.search(r"listening on udp://127\.0\.0\.1:(\d+)", process.stderr.readline())[1]
        for data in datagrams[start : start + 4 * height]:
            link.sendto(data, ("127.0.0.1", int(port)))
        assert (process.stderr.read(), process.wait()) == ("4 frames\n", 0)
    shown = [linespiht.read_image(tmp_path / f"{n + 1}.png").samples for n in range(4)]
    assert np.array_equal(shown, [modelled(picture(width, height, first + n)) for n in range(4)])
    assert not np.array_equal(shown[0], shown[1])


@pytest.mark.parametrize(
    "destination, mac",
    [("239.255.75.1", "01:00:5e:7f:4b:01"), ("192.168.75.255", "ff:ff:ff:ff:ff:ff")],
)
def test_a_group_needs_no_arp(board, destination, mac):
    outcome = board.run(220 * US, Addresses(destination, 6000), RATE, LINES_OF_1080P60)
    found = {(p.dst, p[IP].dst, p[UDP].dport) for p in parsed(outcome.sent)}
    assert found == {(mac, destination, 6000)} and outcome.counts["is_sending"]


def test_the_demo_shows_the_pictures_and_leaves_a_capture(board, tmp_path, monkeypatch):
    monkeypatch.setattr(demo_ethernet, "EthernetBench", lambda: board)
    monkeypatch.setattr(demo_ethernet, "RASTER", Raster(256, 8, 520, 14))
    frames, datagrams = demo_ethernet.run(tmp_path)
    capture = rdpcap(str(tmp_path / "ethernet.pcap"))
    assert (len(capture), len(video(capture))) == (frames, datagrams) and datagrams == 16
    expected = np.concatenate([modelled(picture(256, 8, frame)) for frame in (1, 2)])
    assert np.array_equal(linespiht.read_image(tmp_path / "ethernet.png").samples, expected)
    monkeypatch.setattr(demo_ethernet, "picture", lambda w, h, frame: picture(w, h, frame + 1))
    with pytest.raises(linespiht.ToolError, match="mismatch"):
        demo_ethernet.run(tmp_path)


def captured(cli, path, count, *options):
    """What ``send`` gives to a port on the loopback."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.bind(("127.0.0.1", 0))
        link.settimeout(10)
        assert cli("send", path, f"udp://127.0.0.1:{link.getsockname()[1]}", *options).code == 0
        return [link.recv(2000) for _ in range(count)]


def test_send_reaches_the_display_and_a_bad_frame_costs_its_line(cli, require, tmp_path):
    require("g++")
    width, height, line_clocks, lines = 96, 8, 520, 30
    pictures = [photograph(height, width, 3, seed=n) for n in range(3)] + [noise(height, width, 3)]
    streams = [linespiht.encode(samples, order="onepass", bpp=6) for samples in pictures]
    (tmp_path / "in.lsp").write_bytes(b"".join(streams))
    datagrams = captured(cli, tmp_path / "in.lsp", 2 * 4 * height, "--mtu", 108)

    bench = EthernetBench(core="decoder", max_width=width)
    line, given = line_clocks * bench.pixel_ps, []
    for number, data in enumerate(datagrams):
        frame, row = divmod(number // 2, height)
        wrong = {(2, 1): {"dst": "192.168.75.3"}, (2, 3): {"dport": 5006}}.get((frame, row), {})
        ip, udp = IP(src=PC, dst=wrong.get("dst", BOARD)), UDP(dport=wrong.get("dport", 5004))
        packet = bytes(Ether(src=PC_MAC, dst=BOARD_MAC) / ip / udp / data)
        time, burst = Burst.of((2 + frame * lines + row) * line, packet)
        if (frame, row, number % 2) in ((1, 2, 0), (1, 5, 1)):
            burst = burst[:90] + bytes([burst[90] ^ 1]) + burst[91:]
        given.append(Burst(time, burst))
    across = {"h_sync": 20, "h_back": 200, "h_front": line_clocks - width - 220}
    down = {"v_sync": 2, "v_back": 16, "v_front": lines - height - 18}
    settings = {"width": width, "height": height, **across, **down}
    outcome = bench.run(4 * lines * line, Addresses(), settings, given=given)

    expected = np.array([linespiht.decode(stream) for stream in streams])
    for frame, row in ((1, 2), (1, 5), (2, 1), (2, 3)):
        expected[frame, row] = expected[frame, row - 1]
    assert np.array_equal(outcome.shown[-4:], expected.reshape(4, -1, 3))
    faults = {name: count for name, count in outcome.counts.items() if count}
    assert faults == {"lost": 4}
