"""The exported Verilog against cocotbext-axi, a bus model that is none of ours."""

import json
from pathlib import Path

import numpy as np
import pytest
from cocotb_tools.runner import get_results, get_runner
from support.pictures import noise, photograph

import linespiht
from linespiht.handoff import write_verilog
from linespiht.hardware import core_config
from linespiht.hw.ports.pins import status_flags

# Five bits a sample leave padding in TDATA, and four bytes a word put their order to the test.
ENCODER = {"core": "encoder", "preset": "fast", "max_width": 12, "depth": 5}
DECODER = {"core": "decoder", "preset": "small", "max_width": 12, "depth": 5, "channels": 3}


@pytest.fixture
def play(tmp_path, require, monkeypatch):
    require("iverilog")
    monkeypatch.syspath_prepend(Path(__file__).parents[2])

    def run(packets, answers, **core):
        source = write_verilog(tmp_path, name="codec", **core)
        flags = [f"status_{flag}" for flag in status_flags(core_config(**core))]
        job = {"packets": packets, "answers": answers, "flags": flags}
        (tmp_path / "job.json").write_text(json.dumps(job))
        runner, top = get_runner("icarus"), {"hdl_toplevel": "codec", "build_dir": tmp_path}
        runner.build(sources=[source], timescale=("1ns", "1ps"), **top)
        assert get_results(runner.test(test_module="support.cocotb_axi", **top)) == (1, 0)
        result = json.loads((tmp_path / "result.json").read_text())
        return result["packets"], result["flags"]

    return run


def lines(beats):
    packets = [{"tdata": row, "tuser": [0] * len(row)} for row in beats.tolist()]
    packets[0]["tuser"][0] = 1
    return packets


def video(image, budget=0, **ports):
    packets = lines(image | 0xA0)
    settings = {"width": image.shape[1], "height": len(image), "budget": budget}
    settings |= {"lossless": int(not budget)} | ports
    packets[0]["ports"] = {f"cfg_{name}": value for name, value in settings.items()}
    return packets


def joined(first, second):
    """As if TLAST were lost between them."""
    return first | {key: first[key] + second[key] for key in ("tdata", "tuser")}


def cut(packet, beats):
    return packet | {key: packet[key][:beats] for key in ("tdata", "tuser")}


def test_encoder_flags_each_framing_fault_and_the_next_frame_is_exact(play):
    image, good = noise(3, 8, 1, 5), photograph(2, 12, 1, 5)
    top, middle, bottom = video(image)
    short_line, short_frame = image.copy(), image.copy()
    short_line[1, 3:] = short_frame[1, 3:] = short_frame[2] = 0
    faults = [
        ([middle, bottom], []),
        ([top, cut(middle, 3), bottom], [short_line]),
        ([top, joined(middle, middle), bottom], [image]),
        ([top, joined(cut(middle, 3), top), middle, bottom], [short_frame, image]),
        ([top, middle, bottom, bottom], [image]),
        (video(image, width=13), []),
    ]
    packets, files = [], []
    for sent, frames in faults:
        packets += sent + video(good, budget=9)
        files += [linespiht.encode(frame, depth=5) for frame in frames]
        files.append(linespiht.encode(good, depth=5, bpp=6))
    received, flags = play(packets, len(files), **ENCODER)
    assert [bytes(packet["tdata"]) for packet in received] == files
    once = ("early_eol", "late_eol", "early_sof", "bad_setting")
    assert flags == {f"status_{flag}": 1 for flag in once} | {"status_late_sof": 2}


def test_decoder_flags_each_bad_file_and_the_next_frame_is_exact(play):
    good = linespiht.encode(photograph(2, 12, 3, 5), depth=5, bpp=6)
    lossless = linespiht.encode(noise(3, 7, 3, 5), depth=5)
    faults = [
        (lossless, [lossless]),
        (b"\0" + good[1:], []),
        (linespiht.encode(np.zeros((1, 13, 3), np.uint8), depth=5), []),
        (good[:16], []),
        (good[:-1] + bytes([good[-1] ^ 1]), [good]),
    ]
    packets, expected = [], []
    for data, decoded in faults:
        packets += [{"tdata": list(data)}, {"tdata": list(good)}]
        for file in (*decoded, good):
            expected += lines((linespiht.decode(file).astype(int) << [0, 5, 10]).sum(axis=2))
    received, flags = play(packets, len(expected), **DECODER)
    assert received == expected
    once = ("bad_header", "unsupported", "ended_early", "bad_crc")
    assert flags == {f"status_{flag}": 1 for flag in once}
