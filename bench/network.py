"""1080p60 at 6 bpp over the loopback: what is lost, and the processor time of each end.

    python -m bench.network [--seconds 60] [--folder DIR] [IMAGE]

Each end is a process of its own, as a user runs it. Its time includes Python's start.
"""

import argparse
import os
import re
import socket
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import linespiht
from linespiht.golden.framing import rtp
from linespiht.net.sender import DEFAULT_ACTIVE

WIDTH, HEIGHT, FPS, BPP = 1920, 1080, 60, 6
_COMMAND, _ANY_PORT = [sys.executable, "-m", "linespiht"], "udp://127.0.0.1:0"
_SO_TIMESTAMPNS = 35

_ITERATOR = """
import sys, linespiht
with linespiht.receive(sys.argv[1], frames=int(sys.argv[2]), timeout=10) as frames:
    print("listening on", frames.url, file=sys.stderr, flush=True)
    for frame in frames:
        frame.image
print({name: count for name, count in vars(frames.counts).items() if count}, file=sys.stderr)
sys.exit(any(count for name, count in vars(frames.counts).items() if name != "frames"))
"""


def _picture(path: Path | None) -> np.ndarray:
    """The image, mirrored out to the size; or noise, which fills every segment too."""
    if path is None:
        return np.random.default_rng(0).integers(96, 160, (HEIGHT, WIDTH, 3), np.uint8)
    image = linespiht.read_image(path).samples[:HEIGHT, :WIDTH, :3]
    more = (0, HEIGHT - image.shape[0]), (0, WIDTH - image.shape[1]), (0, 0)
    return np.pad(image, more, mode="symmetric")


def _start_sending(stream: Path, url: str, frames: int) -> subprocess.Popen[bytes]:
    return subprocess.Popen([*_COMMAND, "send", stream, url, "--loop", "--frames", str(frames)])


def _finish(process: subprocess.Popen) -> float:
    """Its processor time, the system's included."""
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    return usage.ru_utime + usage.ru_stime


def _measure(name: str, command: list[str | Path], stream: Path, frames: int) -> bool:
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as receiver:
        assert receiver.stderr
        if not (url := re.search(r"udp://\S+", line := receiver.stderr.readline())):
            raise linespiht.ToolError(f"the receiver did not start: {line}")
        sending = _finish(sender := _start_sending(stream, url[0], frames))
        counts, receiving = receiver.stderr.read().strip(), _finish(receiver)
    print(
        f"{name}: {1e3 * receiving / frames:.2f} ms a frame, {receiving * FPS / frames:.2f} of a "
        f"core; the sender {sending * FPS / frames:.2f}; {counts}"
    )
    return not (receiver.returncode or sender.returncode)


def _measure_pacing(stream: Path, frames: int = 30) -> None:
    """How far behind its time each datagram is, by the kernel's clock; the earliest counts as 0."""
    found = []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 26)
        link.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        link.bind(("127.0.0.1", 0))
        link.settimeout(10)
        with _start_sending(stream, f"udp://127.0.0.1:{link.getsockname()[1]}", frames):
            try:
                while len(found) < frames * HEIGHT:
                    found.append(link.recvmsg(2048, 64)[:2])
            except TimeoutError:
                print(f"pacing: {frames * HEIGHT - len(found)} datagrams were lost")
    line = DEFAULT_ACTIVE / FPS / HEIGHT
    times = np.array([struct.unpack("2l", extra[0][2]) for _, extra in found])
    due = [d.frame / FPS + d.row * line for d in (rtp.parse(data) for data, _ in found)]
    late = ((times - times[0]) @ [1, 1e-9] - due) / line
    median, most, worst = np.percentile(late - late.min(), [50, 99, 100])
    print(f"pacing: lines late: median {median:.1f}, 99 % {most:.1f}, worst {worst:.1f}")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.network", description=__doc__)
    parser.add_argument("image", type=Path, nargs="?", help="an 8-bit RGB one (default: noise)")
    parser.add_argument("--seconds", type=float, default=60, help="for each way of receiving")
    parser.add_argument("--folder", type=Path, help="for the recording, of 5.6 GB a minute")
    args = parser.parse_args()
    frames = max(1, round(args.seconds * FPS))
    with tempfile.TemporaryDirectory(dir=args.folder) as folder:
        stream, recording = Path(folder, "sent.lsp"), Path(folder, "received.lsp")
        stream.write_bytes(linespiht.encode(_picture(args.image), bpp=BPP, order="onepass"))
        limits = ["--frames", str(frames), "--timeout", "10"]
        ways: dict[str, list[str | Path]] = {
            "decoding": [sys.executable, "-c", _ITERATOR, _ANY_PORT, str(frames)],
            "recording": [*_COMMAND, "receive", _ANY_PORT, recording, *limits],
        }
        held = [_measure(name, command, stream, frames) for name, command in ways.items()]
        if sys.platform == "linux":
            _measure_pacing(stream)
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
