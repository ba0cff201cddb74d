"""The host against the simulated board design, bit by bit, over a pseudo-terminal."""

import json
import os
import subprocess
import tty
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import serial
from amaranth.back import rtlil
from amaranth.sim import Simulator
from support.pictures import noise, photograph
from support.stand_ins import Echo

import linespiht
from linespiht import CoreConfig, Params, ToolError
from linespiht.hw.board import design, protocol
from linespiht.hw.board.protocol import Mark, escape, marked
from linespiht.hw.board.uart import Receiver
from linespiht.hw.cores import build_core
from linespiht.hw.flow.board_host import BoardLink
from linespiht.sim.engines.cxxrtl import compile_bench

CLOCKS_PER_BIT = 12
REAL = CoreConfig(preset="small", max_width=48)
# Each byte in gives four out, so the board's buffer fills and the host must wait.
SLOW = CoreConfig(max_width=64)
DEEP = CoreConfig(max_width=64, channels=3, depth=10, strip_height=4)
PATIENCE = 60


@cache
def _program(config, core):
    with mock.patch.object(design, "build_core", core):
        top = design.BoardDesign(config, CLOCKS_PER_BIT)
        text = rtlil.convert(top, name="top", emit_src=False)
    return compile_bench(text, Path(__file__).with_name("board_bench.cpp").read_text())


@pytest.fixture
def board(require):
    require("g++")

    @contextmanager
    def plug_in(config, core=Echo, baud_error=0.0):
        command = [_program(config, core), str(round(100 * CLOCKS_PER_BIT * (1 + baud_error)))]
        with terminal() as (near, port), subprocess.Popen(command, stdin=near, stdout=near) as run:
            try:
                yield port
            finally:
                run.kill()

    return plug_in


@contextmanager
def terminal():
    near, far = os.openpty()
    tty.setraw(far)
    try:
        yield near, os.ttyname(far)
    finally:
        os.close(near)
        os.close(far)


def _echoed(image, depth=8):
    pixels = np.atleast_3d(image).astype(np.uint32)
    return (pixels << depth * np.arange(pixels.shape[2])).sum(axis=2).astype("<u4").tobytes()


def _read_until_quiet(port, at_least):
    port.timeout = PATIENCE
    data = port.read(at_least)
    port.timeout = 0.5
    while more := port.read(4096):
        data += more
    return data


@pytest.mark.parametrize("rate", [[], ["--bpp", "2"]])
def test_board_run_checks_the_real_encoder(board, cli, tmp_path, rate):
    image, source, saved = photograph(30, 47), tmp_path / "photo.png", tmp_path / "board.lsp"
    linespiht.write_image(source, image)
    with board(REAL, build_core) as port:
        options = ["--port", port, "--timeout", PATIENCE, "-o", saved, "--json", *rate]
        result = cli("board", "run", source, *options)
    assert result.code == 0 and json.loads(result.out)["match"] is True
    assert saved.read_bytes() == linespiht.encode(image, bpp=2 if rate else None)


@pytest.mark.slow
def test_board_run_finds_a_onepass_core_and_its_sampling(board, cli, tmp_path):
    config = CoreConfig(preset="small", max_width=48, channels=3, order="onepass", sampling="422")
    image, source, saved = photograph(3, 46, 3), tmp_path / "photo.npy", tmp_path / "board.lsp"
    np.save(source, image)
    with board(config, build_core) as port:
        result = cli("board", "run", source, "--port", port, "--timeout", PATIENCE, "-o", saved)
    assert result.code == 0 and "one-pass encoder" in result.out and "4:2:2" in result.out
    assert saved.read_bytes() == linespiht.encode(image, order="onepass", sampling="422")


def test_board_run_reports_a_wrong_answer_and_a_wrong_image(board, cli, tmp_path):
    linespiht.write_image(tmp_path / "fits.png", noise(2, 8))
    linespiht.write_image(tmp_path / "wide.png", noise(2, 65))
    with board(SLOW) as port:
        wrong, wide = (
            cli("board", "run", tmp_path / name, "--port", port, "--timeout", PATIENCE)
            for name in ("fits.png", "wide.png")
        )
    assert wrong.code == 1 and "mismatch: header, byte 0" in wrong.err
    assert wide.code == 2 and "width 65 is past the maximum, 64" in wide.err


@pytest.mark.parametrize("baud_error", [-0.02, 0, 0.02])
def test_no_byte_is_lost_when_the_board_is_the_slower_side(board, baud_error):
    image = noise(30, 64)
    image[10:14] = protocol.ESCAPE
    with board(SLOW, baud_error=baud_error) as port, BoardLink(port, timeout=PATIENCE) as link:
        rows = []
        assert link.encode(Params.choose(64, 30, bpp=32), image, rows.append) == _echoed(image)
        assert sum(rows) == 30


def test_deep_colour_pixels_and_the_identity_arrive(board):
    image = noise(5, 9, channels=3, depth=10)
    with board(DEEP) as port, BoardLink(port, timeout=PATIENCE) as link:
        assert link.config == DEEP
        params = Params.choose(9, 5, 3, 10, mode="strip", strip_height=4)
        assert link.encode(params, image) == _echoed(image, 10)


def test_a_host_that_ignores_credits_is_told_and_the_next_run_is_right(board):
    with board(SLOW) as port:
        with serial.Serial(port) as raw:
            raw.write(marked(Mark.RESET) + protocol.SETTINGS.pack(64, 60, 0) + bytes(2000))
            raw.write(bytes([protocol.ESCAPE]))  # Cut off in the middle of a mark.
            answer = _read_until_quiet(raw, protocol.HOST_WINDOW)
        answer = answer.rpartition(marked(Mark.RESET))[2]
        assert answer.count(marked(Mark.LOST)) == 1
        # Given no credit, the board stops exactly at the host's window.
        assert len(answer) - 2 * answer.count(protocol.ESCAPE) == protocol.HOST_WINDOW
        image = noise(3, 7)
        with BoardLink(port, timeout=PATIENCE) as link:
            assert link.encode(Params.choose(7, 3, bpp=32), image) == _echoed(image)


@pytest.mark.parametrize("settings", [(0, 1, 0), (4, 1, 1 << 24 | 4)])
def test_bad_settings_are_refused(board, settings):
    with board(SLOW) as port, serial.Serial(port, timeout=PATIENCE) as raw:
        raw.write(marked(Mark.RESET) + escape(protocol.SETTINGS.pack(*settings)) + bytes(4))
        assert raw.read_until(marked(Mark.REFUSED)).endswith(marked(Mark.REFUSED))


@pytest.mark.parametrize(
    ("levels", "expected"),
    [([0] * 2, []), ([0] * 8 + [1] * 8, [0xFF]), ([0] * 100, ["broken"])],
    ids=["glitch", "byte", "break"],
)
def test_the_receiver_tells_bytes_from_glitches_and_breaks(levels, expected):
    receiver, events = Receiver(8), []

    async def bench(ctx):
        for level in levels + [1] * 100:
            ctx.set(receiver.line, level)
            await ctx.tick()
            events.extend(["broken"] * ctx.get(receiver.broken))
            events.extend([ctx.get(receiver.o.payload.byte)] * ctx.get(receiver.o.valid))

    simulator = Simulator(receiver)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert events == expected


def test_a_silent_or_missing_port_gets_a_clear_error(tmp_path):
    with terminal() as (_, port), pytest.raises(ToolError, match="no linespiht board answers"):
        BoardLink(port, timeout=0.2)
    with pytest.raises(linespiht.ParameterError, match=r"cannot open .*No such file"):
        BoardLink(str(tmp_path / "ttyUSB9"))
