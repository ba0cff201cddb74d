"""encode, decode, truncate, info and compare, as a user runs them."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from support.forged import flipped, forged_header
from support.pictures import noise, photograph

import linespiht
from linespiht.cli import report
from linespiht.golden.stream import codec

PHOTO = photograph(20, 33, 3)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    linespiht.write_image("photo.png", PHOTO)
    Path("photo.lsp").write_bytes(linespiht.encode(PHOTO, bpp=8))


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_round_trip_keeps_samples_and_depth_under_awkward_names(cli):
    name = 'it\'s a "café" $(x) ; 图'
    linespiht.write_image(f"{name}.pgm", noise(9, 13, 1, 12), depth=12)
    assert cli("encode", f"{name}.pgm", f"{name}.lsp") == (0, "", "")
    assert cli("decode", f"{name}.lsp", "back.pgm") == (0, "", "")
    assert Path("back.pgm").read_bytes() == Path(f"{name}.pgm").read_bytes()
    result = strict_json(cli("compare", f"{name}.pgm", "back.pgm", "--json").out)
    assert result == {"psnr": None, "max_error": 0, "mse": 0, "peak": 4095, "identical": True}


@pytest.mark.parametrize("dtype, suffix", [("i2", ".tif"), ("f4", ".tif"), ("f8", ".npy")])
def test_signed_and_float_images(cli, dtype, suffix):
    linespiht.write_image(f"in{suffix}", image := PHOTO.astype(dtype) - 300)
    rate = [] if dtype == "i2" else ["--bpp", 60]
    assert cli("encode", f"in{suffix}", "out.lsp", *rate).code == 0
    assert cli("decode", "out.lsp", f"out{suffix}").code == 0
    samples = linespiht.read_image(f"out{suffix}").samples
    assert samples.dtype == dtype and np.abs(samples - image).max() < 0.1
    assert "cannot hold" in cli("decode", "out.lsp", "out.png").err


def test_options_reach_the_codec(cli):
    options = {"bpp": 3.5, "mode": "strip", "strip_height": 8, "depth": 9, "levels_h": 3}
    options |= {"levels_v": 1, "colour": "none", "threads": 2}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    assert cli("encode", "photo.png", "out.lsp", *flags).code == 0
    assert Path("out.lsp").read_bytes() == linespiht.encode(PHOTO, **options)
    found = strict_json(cli("info", "out.lsp", "--json").out)
    del options["threads"], options["bpp"]
    assert found.items() >= (options | {"width": 33, "height": 20, "budget": 115}).items()
    assert found["bytes"] == os.path.getsize("out.lsp")
    assert "strip of 8 rows" in cli("info", "out.lsp").out


def test_raw_dump(cli):
    Path("dump").write_bytes((image := noise(9, 13, 1, 10)).astype(">u2").tobytes())
    raw = ("--raw", "13x9", "--depth", 10, "--byte-order", "big")
    assert (
        cli("encode", "dump", "out.lsp", *raw).code == cli("decode", "out.lsp", "a.npy").code == 0
    )
    assert np.array_equal(np.load("a.npy"), image)
    assert "identical" in cli("compare", "dump", "a.npy", *raw).out


def test_truncate_and_compare(cli):
    assert cli("truncate", "photo.lsp", "cut.lsp", "--bpp", 3).code == 0
    assert Path("cut.lsp").read_bytes() == linespiht.encode(PHOTO, bpp=3)
    cli("decode", "cut.lsp", "cut.npy")
    psnr = 10 * np.log10(255**2 / np.mean((np.load("cut.npy") - PHOTO.astype(float)) ** 2))
    code, out, _ = cli("compare", "photo.png", "cut.npy")
    assert code == 0 and f"{psnr:.2f} dB" in out


@pytest.mark.parametrize(
    "command, cause",
    [
        ("", "required: COMMAND"),
        ("encode photo.png", "required: OUT"),
        ("encode photo.png out --mode tile", "invalid choice: 'tile'"),
        ("encode photo.png out --bpp nan", "bpp must be a number above 0"),
        ("encode photo.png out --bpp 0.01", "less than 1 byte"),
        ("encode photo.png out --depth 4", "is outside depth 4"),
        ("encode photo.png out --raw 12", "not a size"),
        ("encode photo.png out --raw 41x41 --depth 8", "take 1681"),
        ("encode missing.png out", "missing.png: No such file"),
        ("encode . out", "Is a directory"),
        ("encode photo.png .", "Is a directory"),
        ("encode photo.png missing/out", "there is no folder"),
        ("encode photo.png ./photo.png", "is the input"),
        ("encode photo.lsp out", "it is a linespiht stream"),
        ("decode photo.png out.png", "photo.png: not a linespiht stream"),
        ("decode photo.lsp out.pgm", "cannot hold 3 channels"),
        ("decode photo.lsp out.jpg", "must end in"),
        ("decode photo.lsp out.png --max-samples 99", "1980 is outside"),
        ("truncate photo.lsp photo.lsp --bpp 1", "is the input"),
        ("truncate photo.lsp out --bpp 9", "above the stream's own rate, 8"),
        ("info photo.png --json", "not a linespiht stream"),
    ],
)
def test_mistake_exits_2_with_one_line_and_writes_nothing(cli, command, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, out, err = cli(*command.split())
    assert (code, out, err.count("\n")) == (2, "", 1) and cause in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_name_with_a_newline_stays_on_one_line(cli):
    assert cli("info", "a\nb").err == "linespiht: a\\nb: No such file or directory\n"


@pytest.mark.parametrize("cause", ["CRC is wrong", "ends early"])
def test_damaged_stream_exits_1_and_writes_what_is_left(cli, cause):
    data = Path("photo.lsp").read_bytes()
    Path("bad.lsp").write_bytes(flipped(data, 400) if "CRC" in cause else data[:400])
    code, _, err = cli("decode", "bad.lsp", "out.npy")
    assert (code, err.count("\n")) == (1, 1) and cause in err and "out.npy" in err
    assert np.array_equal(np.load("out.npy")[:11], linespiht.decode(data)[:11])
    code, out, _ = cli("info", "bad.lsp", "--json")
    assert code == 1 and cause in strict_json(out)["damage"]
    assert cli("truncate", "bad.lsp", "cut.lsp", "--bpp", 1).code == 1
    assert not Path("cut.lsp").exists()


def test_damaged_header_and_newer_version_differ(cli):
    Path("bad.lsp").write_bytes(flipped(forged_header(), 20))
    Path("new.lsp").write_bytes(forged_header(version=3))
    assert cli("decode", "bad.lsp", "out.png").code == 1
    assert cli("decode", "new.lsp", "out.png").code == 2
    assert not Path("out.png").exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_while_writing_leaves_nothing(cli, monkeypatch, number):
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(number))
    try:
        assert cli("decode", "photo.lsp", "out.png").code == 128 + number
    finally:
        signal.signal(signal.SIGINT, previous)
    assert sorted(os.listdir()) == ["photo.lsp", "photo.png"]


@pytest.mark.parametrize("name", ["out.png", "out.ppm", "out.tif", "out.npy"])
def test_full_disk_leaves_nothing(cli, name):
    resource = pytest.importorskip("resource")
    assert cli("decode", "photo.lsp", name).code == 0
    before, limits = Path(name).read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        result = cli("decode", "photo.lsp", name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert result == (2, "", f"linespiht: {name}: File too large\n")
    assert Path(name).read_bytes() == before and len(os.listdir()) == 3


def test_long_work_shows_progress_on_standard_error(cli, monkeypatch):
    encode_batch = codec._encode_batch
    monkeypatch.setattr(codec, "_encode_batch", lambda *run: time.sleep(0.02) or encode_batch(*run))
    monkeypatch.setattr(report, "_QUIET_SECONDS", 0.01)
    np.save("big.npy", noise(600, 900))
    code, out, err = cli("encode", "big.npy", "out.lsp", "--bpp", 1, "--threads", 1)
    assert (code, out) == (0, "") and "600/600" in err


def test_module_runs_in_a_pipeline():
    command = [sys.executable, "-m", "linespiht", "encode", "/dev/stdin", "/dev/stdout", "--bpp=8"]
    result = subprocess.run(command, input=Path("photo.png").read_bytes(), capture_output=True)
    assert (result.returncode, result.stdout) == (0, Path("photo.lsp").read_bytes())
