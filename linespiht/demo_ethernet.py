"""The Ethernet board's design, simulated on a small picture, into ``receive`` on the loopback."""

import socket
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import numpy as np

from . import api
from .golden.errors import ToolError
from .hw.soc.addresses import Addresses
from .hw.soc.picture import picture
from .images import write_image
from .net.receiver import receive
from .output import PathLike, write_file
from .sim.benches import ethernet_frames
from .sim.benches.ethernet import EthernetBench, Raster

FILES = {"received": "ethernet.png", "for Wireshark": "ethernet.pcap"}
RASTER, FRAMES, BPP = Raster(256, 96, 520, 102), 2, 6

_LOOPBACK, _PC = "127.0.0.1", bytes.fromhex("020000000001")
_PATIENCE_SECONDS = 5


class Received(NamedTuple):
    ethernet_frames: int
    datagrams: int


def run(folder: PathLike) -> Received:
    """Writes ``FILES``. Any picture that is not the model's is a ``ToolError``."""
    bench, (width, height, *_) = EthernetBench(), RASTER
    # The transmitter measures the first frame, and the last one's end is still on its way.
    duration = (
        bench.frame_ps(RASTER) * (FRAMES + 1) * (RASTER.frame_lines + 2) // RASTER.frame_lines
    )
    settings, pc = {"budget": width * BPP // 8}, ethernet_frames.Answer(_PC)
    sent = bench.run(duration, Addresses(), settings, RASTER, answers=[pc]).sent
    write_file(Path(folder, FILES["for Wireshark"]), ethernet_frames.pcap(sent))
    datagrams = ethernet_frames.datagrams(sent)
    pictures = _through_the_loopback(datagrams, height)
    model = [
        api.decode(api.encode(picture(width, height, 1 + frame), order="onepass", bpp=BPP))
        for frame in range(FRAMES)
    ]
    if not np.array_equal(pictures, model):
        raise ToolError("mismatch: the pictures that came over Ethernet are not the model's")
    write_image(Path(folder, FILES["received"]), np.concatenate(pictures))
    return Received(len(sent), len(datagrams))


def _through_the_loopback(datagrams: list[bytes], in_a_frame: int) -> list[np.ndarray]:
    """A frame at a time, which any socket has room for."""
    pictures = []
    with (
        receive(f"udp://{_LOOPBACK}:0", timeout=_PATIENCE_SECONDS) as receiver,
        socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link,
    ):
        link.connect((_LOOPBACK, urlsplit(receiver.url).port))
        for start in range(0, len(datagrams), in_a_frame):
            for datagram in datagrams[start : start + in_a_frame]:
                link.send(datagram)
            if (frame := next(receiver, None)) is None:
                break
            pictures.append(np.array(frame))
    return pictures
