"""Whatever stops a recording, its whole frames are kept."""

import io
import os
import signal
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from support.image_files import written
from support.pictures import photograph

import linespiht
import linespiht.api

FRAMES = [photograph(8, 48, seed=seed) for seed in range(4)]
STREAMS = [linespiht.encode(frame, order="onepass", bpp=4) for frame in FRAMES]
RAW = "--raw 48x8 --depth 8 --order onepass --bpp 4"
# A command, what it reads of each frame, and what it writes.
JOBS = {
    "encode": (f"encode IN out {RAW}", [frame.tobytes() for frame in FRAMES], STREAMS),
    "decode": (
        "decode IN out --format raw",
        STREAMS,
        [linespiht.decode(s).tobytes() for s in STREAMS],
    ),
    "truncate": ("truncate IN out --bpp 3", STREAMS, [linespiht.truncate(s, 3) for s in STREAMS]),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


def live(monkeypatch, data, at_end=lambda: None):
    """Standard input gives these bytes, and cannot seek."""
    source = io.BytesIO(data)

    def read(size):
        return source.read(size) or at_end() or b""

    buffer = SimpleNamespace(read=read)
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=buffer, isatty=lambda: False))


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_signal_keeps_the_whole_frames(cli, monkeypatch, job, number):
    command, given, made = JOBS[job]
    Path("out").write_bytes(b"an older recording")
    live(monkeypatch, b"".join(given)[:-50], lambda: signal.raise_signal(number))
    # An impatient second Ctrl-C comes while the file is put in place.
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGINT))
    code, _, message = cli(*command.replace("IN", "-").split())
    assert (code, message.count("\n")) == (
        128 + number,
        1,
    ) and "3 frames are kept in out" in message
    assert os.listdir() == ["out"] and Path("out").read_bytes() == b"".join(made[:3])


def test_ctrl_c_of_a_real_process():
    command = [sys.executable, "-m", "linespiht", *JOBS["encode"][0].replace("IN", "-").split()]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        # More than a pipe holds, so frames have been taken by the time that this returns.
        process.stdin.write(FRAMES[0].tobytes() * 400)
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        message = process.stderr.read().decode()
    count = linespiht.info(data := Path("out").read_bytes()).frames
    assert process.returncode == 130 and data == STREAMS[0] * count
    assert f"interrupted; {count} frames are kept" in message


def test_part_of_a_file_does_not_replace_an_earlier_output(cli, monkeypatch):
    Path("in").write_bytes(b"".join(STREAMS))
    Path("out").write_bytes(b"whole")
    cuts, truncate = iter(range(2)), linespiht.api.truncate_frame

    def interrupted(*arguments):
        return truncate(*arguments) if next(cuts, None) is not None else signal.raise_signal(2)

    monkeypatch.setattr(linespiht.api, "truncate_frame", interrupted)
    assert cli("truncate", "in", "out", "--bpp", 3).code == 130
    assert Path("out").read_bytes() == b"whole" and len(os.listdir()) == 2


@pytest.mark.parametrize("job", ["encode", "truncate"])
@pytest.mark.parametrize("source", ["in", "-"])
def test_last_frame_that_is_cut_short_costs_only_itself(cli, monkeypatch, job, source):
    command, given, made = JOBS[job]
    Path("in").write_bytes(data := b"".join(given)[:-50])
    live(monkeypatch, data)
    code, _, message = cli(*command.replace("IN", source).split())
    assert code == 1 and "3 frames are kept" in message
    assert Path("out").read_bytes() == b"".join(made[:3])


@pytest.mark.parametrize("cut", [50, FRAMES[0].size + 3])
def test_so_does_that_of_a_y4m(cli, cut):
    Path("in.y4m").write_bytes(written(FRAMES, "y4m")[:-cut])
    code, _, message = cli("encode", "in.y4m", "out", "--order", "onepass")
    assert code == 1 and "frame 4" in message and "3 frames are kept" in message
    assert np.array_equal([*linespiht.decode_frames(Path("out").read_bytes())][2], FRAMES[2])


@pytest.mark.parametrize("job", JOBS)
def test_full_disk_keeps_the_whole_frames(cli, job):
    resource = pytest.importorskip("resource")
    command, given, made = JOBS[job]
    Path("in").write_bytes(b"".join(given))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(made[0]) * 5 // 2, limits[1]))
    try:
        result = cli(*command.replace("IN", "in").split())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result == (2, "", "linespiht: out: File too large; 2 frames are kept in out\n")
    assert Path("out").read_bytes() == b"".join(made[:2])


def test_the_frame_at_which_the_size_changes_is_named(cli):
    Path("in").write_bytes(
        b"".join([*STREAMS[:2], linespiht.encode(FRAMES[2][1:], order="onepass")])
    )
    code, _, message = cli("decode", "in", "out.y4m")
    assert code == 2 and "at frame 3; 2 frames are kept" in message
    assert len(list(linespiht.read_frames("out.y4m"))) == 2
    assert "differ from frame 3" in cli("info", "in").out


@pytest.mark.parametrize(
    "command", ["truncate in - --bpp 2", "truncate - - --bpp 2", "truncate link - --bpp 2",
                "decode in - --format raw", "info in", "compare other in"],
)  # fmt: skip
def test_standard_output_may_not_be_the_input(cli, monkeypatch, command):
    Path("in").write_bytes(STREAMS[0])
    Path("link").hardlink_to("in")
    with open("in") as source, open("in", "a") as target, monkeypatch.context() as patch:
        patch.setattr(sys, "stdin", source)
        patch.setattr(sys, "stdout", target)
        code, _, message = cli(*command.split())
    assert code == 2 and "standard output is the input" in message
    assert Path("in").read_bytes() == STREAMS[0]


def test_bare_segments_decode_by_the_settings_that_made_them(cli):
    Path("in").write_bytes(b"".join(JOBS["encode"][1]))
    settings = ["--framing", "none", "--bpp", 4, "--align", 32]
    assert cli("encode", "in", "bare", "--raw", "48x8", "--depth", 8, *settings).code == 0
    assert cli("decode", "bare", "out.raw", "--size", "48x8", *settings) == (0, "", "")
    assert Path("out.raw").read_bytes() == b"".join(JOBS["decode"][2])
    assert cli("decode", "bare", "out.png", "--size", "48x8", "--frame", 2, *settings).code == 0
    assert np.array_equal(linespiht.read_image("out.png"), linespiht.decode(STREAMS[1]))
    code, _, message = cli("decode", "bare", "out.raw", "--size", "48x9", *settings)
    assert code == 1 and "frame 4 has 160 of the 288 bytes" in message
    assert "need --framing none, --size" in cli("decode", "bare", "out.raw", *settings).err


@pytest.mark.parametrize("options", ["--bpp 4", "", "--step 8", "--bpp 4 --framing none"])
def test_a_range_of_rows(cli, options):
    linespiht.write_frames("in.y4m", FRAMES)
    assert cli(*f"encode in.y4m in --order onepass --mode strip {options}".split()).code == 0
    bare = f"{options} --size 48x8 --mode strip" * ("none" in options)
    assert cli(*f"decode in all.y4m {bare}".split()).code == 0
    assert cli(*f"decode in some.y4m --rows 3:6 {bare}".split()) == (0, "", "")
    whole, part = (
        np.array([*map(np.array, linespiht.read_frames(name))]) for name in ("all.y4m", "some.y4m")
    )
    assert np.array_equal(part, whole[:, 3:6])
    assert "bottom row 9 is outside" in cli(*f"decode in out.y4m --rows :9 {bare}".split()).err


def test_software_commands_load_nothing_of_the_cores():
    program = """if True:
        import sys
        from linespiht.cli import main
        main(["decode", "--help"]), main(["info", "--help"])
        assert not {"linespiht.cli.cores", "linespiht.cli.simulate", "numba"} & set(sys.modules)
    """
    assert subprocess.run([sys.executable, "-c", program], capture_output=True).returncode == 0
