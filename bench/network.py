"""1080p60 at 6 bpp over the loopback: what is lost, and the processor time of each end.

Each end is a process of its own, as a user runs it. Its time includes Python's start.
"""

import os
import re
import socket
import struct
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np

import linespiht
from linespiht.golden.framing import rtp
from linespiht.golden.native import library
from linespiht.golden.video import VideoInfo
from linespiht.net import address
from linespiht.net.receiver import DEFAULT_BUFFER
from linespiht.net.sender import DEFAULT_ACTIVE

from . import inputs, store
from .markdown import number, table
from .store import Results

FPS, BPP, SECONDS = 60, 6, 60
RECORDING, DECODING = "`linespiht receive` to a `.lsp`", "`linespiht.receive`, decoding every frame"
_COMMAND, _ANY_PORT = [sys.executable, "-m", "linespiht"], "udp://127.0.0.1:0"
_TIMEOUT, _PACED_FRAMES = 10, 30
_SO_TIMESTAMPNS, _TIMESPEC = 35, struct.Struct("2l")

_ITERATOR = f"""
import sys, linespiht
with linespiht.receive("{_ANY_PORT}", frames=int(sys.argv[1]), timeout={_TIMEOUT}) as frames:
    print("listening on", frames.url, file=sys.stderr, flush=True)
    print(sum(bool(frame.image) and not frame.lost for frame in frames))
"""


def _start(*command: object) -> subprocess.Popen[str]:
    pipe = subprocess.PIPE
    return subprocess.Popen(list(map(str, command)), stdout=pipe, stderr=pipe, text=True)


def _start_sending(stream: Path, url: str, frames: int) -> subprocess.Popen[str]:
    return _start(*_COMMAND, "send", stream, url, "--loop", "--frames", frames)


def _finish(process: subprocess.Popen[str]) -> tuple[float, str, str]:
    """Its processor time, the system's included, and the few lines that it printed."""
    assert process.stdout and process.stderr
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return usage.ru_utime + usage.ru_stime, process.stdout.read(), process.stderr.read()


def _transfer(
    command: list[object], stream: Path, frames: int, count_whole: Callable[[str], int]
) -> Results:
    """``count_whole`` is given what the receiver printed."""
    with _start(*command) as receiver:
        assert receiver.stderr
        if not (url := re.search(r"udp://\S+", line := receiver.stderr.readline())):
            raise linespiht.ToolError(f"the receiver did not start: {line}")
        with _start_sending(stream, url[0], frames) as sender:
            sending, _, complaint = _finish(sender)
        receiving, printed, _ = _finish(receiver)
    if sender.returncode:
        raise linespiht.ToolError(f"the sender failed: {complaint}")
    return {
        "whole_frames": count_whole(printed),
        "receiver_cores": round(receiving * FPS / frames, 3),
        "sender_cores": round(sending * FPS / frames, 3),
        "sender_kept_pace": "too slow" not in complaint,
    }


def _copies(data: bytes, recording: Path) -> int:
    if not recording.exists():
        return 0
    with recording.open("rb") as file:
        return sum(stream == data for stream in linespiht.streams(file))


def _pacing(link: socket.socket, stream: Path, height: int, frames: int) -> Results:
    """How many lines behind its time each datagram is, by the kernel's clock. The earliest is 0."""
    found, wanted = [], frames * height
    link.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    link.settimeout(_TIMEOUT)
    with _start_sending(stream, f"udp://127.0.0.1:{link.getsockname()[1]}", frames):
        with suppress(TimeoutError):
            while len(found) < wanted:
                found.append(link.recvmsg(2048, 64)[:2])
    line = DEFAULT_ACTIVE / FPS / height
    times = np.array([_TIMESPEC.unpack(stamp) for _, [(_, _, stamp)] in found])
    due = [own.frame / FPS + own.row * line for own in (rtp.parse(data) for data, _ in found)]
    late = ((times - times[0]) @ [1, 1e-9] - due) / line
    spread = np.percentile(late - late.min(), [50, 99, 100])
    return {"lines_late": spread.round(1).tolist(), "datagrams": len(found)}


def measure(frame: np.ndarray, frames: int) -> Results:
    """The recording goes to a temporary folder: 5.6 GB for a minute of 1080p."""
    # With its frame rate stated, a whole frame is recorded as the very bytes that were sent.
    image = linespiht.Image(frame, 8, video=VideoInfo(frame_rate=Fraction(FPS)))
    data = linespiht.encode(image, order="onepass", bpp=BPP)
    with tempfile.TemporaryDirectory() as folder:
        stream, recording = Path(folder, "sent.lsp"), Path(folder, "received.lsp")
        stream.write_bytes(data)
        limits = "--frames", frames, "--timeout", _TIMEOUT
        record = [*_COMMAND, "receive", _ANY_PORT, recording, *limits]
        # The recording is last, so that writing it out to the disk disturbs no other run.
        with address.Address.parse(_ANY_PORT).listen(DEFAULT_BUFFER) as link:
            results = {"frames": frames, "buffer_bytes": address.buffer_size(link)}
            if sys.platform == "linux":
                results |= _pacing(link, stream, len(frame), min(frames, _PACED_FRAMES))
        decoded = _transfer([sys.executable, "-c", _ITERATOR, frames], stream, frames, int)
        recorded = _transfer(record, stream, frames, lambda _: _copies(data, recording))
    return results | {"receivers": {RECORDING: recorded, DECODING: decoded}}


def run(images: list[np.ndarray], docs: Path, seconds: float = SECONDS) -> None:
    frame = np.ascontiguousarray(inputs.mosaic(images, 1080, 1920, band=90))
    kernels = f"the {library.load().linespiht_kernels().decode()} kernels"
    setting = store.setting(["linespiht", "numpy"], kernels)
    store.save(docs, "network", {"setting": setting, **measure(frame, round(seconds * FPS))})


def sections(docs: Path) -> dict[str, str]:
    results = store.load(docs, "network")
    return {"network": _network(results)} if results else {}


def _network(results: Results) -> str:
    head = [
        f"{results['frames'] / FPS:g} s of 1080p{FPS} at {BPP} bpp",
        f"Whole frames, of {number(results['frames'])}",
        "Receiver, cores",
        "Sender, cores",
    ]
    rows = (
        [
            name,
            number(found["whole_frames"]),
            number(found["receiver_cores"], 2),
            number(found["sender_cores"], 2)
            + " (it fell behind)" * (not found["sender_kept_pace"]),
        ]
        for name, found in results["receivers"].items()
    )
    text = f"The socket's buffer had {results['buffer_bytes'] / 2**20:.3g} MiB."
    if late := results.get("lines_late"):
        text += (
            f" Of {number(results['datagrams'])} datagrams, half arrived within {late[0]} lines of "
            f"their time, 99 % within {late[1]}, and all within {late[2]}."
        )
    return f"{table(head, rows)}\n\n{text}"
