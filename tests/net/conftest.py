"""Sockets and processes on the loopback, which end with their test."""

import re
import socket
import subprocess
import sys

import pytest

from linespiht.golden.native import library


@pytest.fixture
def sink():
    """A socket that only listens, and its address."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:
        link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
        link.bind(("127.0.0.1", 0))
        link.settimeout(10)
        yield link, f"udp://127.0.0.1:{link.getsockname()[1]}"


@pytest.fixture
def post():
    """Sends datagrams to a receiver of the test's own, all from one port."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as link:

        def send(url, *frames):
            for data in (data for frame in frames for data in frame):
                link.sendto(data, ("127.0.0.1", int(url.rpartition(":")[2])))

        yield send


@pytest.fixture
def listening():
    """Starts a command on a free port, and gives the process and its address once it listens."""
    started = []

    def start(command, *arguments, **keywords):
        words = [sys.executable, "-m", "linespiht", command, "udp://127.0.0.1:0", *arguments]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "bufsize": 0}
        started.append(process := subprocess.Popen(map(str, words), **pipes, **keywords))
        line = process.stderr.readline().decode()
        assert line.startswith("listening on"), line
        return process, re.search(r"udp://\S+", line)[0]

    library.load()
    yield start
    for process in started:
        with process:
            process.kill()


@pytest.fixture(params=["native", "plain"])
def either_library(request, monkeypatch):
    library.load()
    if request.param == "plain":
        monkeypatch.setattr(library, "_load", lambda: "this test has none")
        monkeypatch.setattr(library, "warn_of_absence", lambda: None)
