"""Exported cores with registers against cocotbext-axi, from a state that is all X."""

import json
import subprocess
from pathlib import Path

import pytest
from cocotb_tools.runner import get_results, get_runner
from support.pictures import photograph

import linespiht
from linespiht.hw.ports.control.map import IDENTITY, full_map

AT = {register.name: register.address for register in full_map()}
IMAGE = photograph(3, 12)


@pytest.fixture
def play(tmp_path, require, monkeypatch):
    require("iverilog", "verilator")
    monkeypatch.syspath_prepend(Path(__file__).parents[2])

    def run(core, *job):
        options = {"core": core, "preset": "small", "max_width": 24, "control": "axi-lite"}
        source = linespiht.write_verilog(tmp_path, name="codec", **options)
        subprocess.run(["verilator", "--lint-only", "-Wall", source], check=True)
        (tmp_path / "job.json").write_text(json.dumps(job))
        runner, top = get_runner("icarus"), {"hdl_toplevel": "codec", "build_dir": tmp_path}
        runner.build(sources=[source], defines={"LINESPIHT_NO_INIT": 1}, **top)
        assert get_results(runner.test(test_module="support.cocotb_registers", **top)) == (1, 0)
        return json.loads((tmp_path / "result.json").read_text())

    return run


def write(**values):
    return [("write", AT[name], list(n.to_bytes(4, "little"))) for name, n in values.items()]


def read(*names):
    return "together", *(("read", AT[name]) for name in names)


def test_an_encoder_is_set_up_with_its_clock_stopped_and_reports_its_frames(play):
    lines = [{"tdata": row, "tuser": [y == 0] + [0] * 11} for y, row in enumerate(IMAGE.tolist())]
    files = [linespiht.encode(IMAGE, bpp=4), linespiht.encode(IMAGE)]
    stopped, halves, *results = play(
        "encoder",
        (
            "together",
            *write(width=0x10C, height=3, budget=6),
            ("write", 0xF00, [1]),
            ("read", 0xF00),
        ),
        ("write", AT["width"] + 1, [0]),
        *write(apply=1, enable=1, irq_mask=~1 & 0xFFFF),
        read("id", "width", "status"),
        ("start_pixels",),
        ("send", lines[:1]),
        *write(lossless=1, apply=1),
        ("send", lines[1:]),
        ("irq",),
        ("send", [*lines, lines[1]]),
        ("receive", 2),
        ("irq",),
        read("size", "frames", "frame_bytes", "events", "count_late_sof", "count_early_eol"),
        *write(events=1 << 5),
        ("irq",),
    )
    assert (stopped[-1], halves) == (0, [IDENTITY, 12, 2])
    readings = [3 << 16 | 12, 2, len(files[1]), 1 << 5 | 1, 1, 0]
    assert results == [0, list(map(list, files)), 1, readings, 0]


@pytest.mark.slow
def test_a_decoder_reports_the_size_the_bytes_and_a_bad_crc(play):
    file = linespiht.encode(IMAGE)
    pixels, _, readings = play(
        "decoder",
        ("start_pixels",),
        *write(enable=1),
        ("send", [{"tdata": [*file[:-1], file[-1] ^ 1]}]),
        ("receive", 3),
        ("irq",),
        read("size", "frames", "frame_bytes", "count_bad_crc", "status"),
    )
    assert pixels == IMAGE.tolist() and readings == [3 << 16 | 12, 1, len(file), 1, 1]
