"""Framing none, through a memory model that is not ours, with rows fetched out of order."""

import json
from pathlib import Path

import pytest
from cocotb_tools.runner import get_results, get_runner
from support.pictures import noise, photograph

import linespiht

pytestmark = pytest.mark.slow

ALIGN = 16


class Frame:
    """A frame at ``base`` in the memory, with the model's bytes and pixels."""

    def __init__(self, image, budget, base, rows=1):
        self.image, self.budget, self.base, self.rows = image, budget, base, rows
        height, width = image.shape
        options = {"bpp": 8 * (budget + 0.5) / (width * rows), "framing": "none", "align": ALIGN}
        options |= {"mode": "strip", "strip_height": rows} if rows > 1 else {}
        self.data, self.stride = linespiht.encode(image, **options), budget + -budget % ALIGN
        params = linespiht.Params.choose(width, height, **options)
        self.pixels = linespiht.decode_rows(self.data, params=params)

    def settings(self, height):
        return {"width": self.image.shape[1], "height": height, "budget": self.budget}

    def store(self):
        span = [self.base, len(self.data)]
        return {
            "settings": self.settings(len(self.image)),
            "rows": self.image.tolist(),
            "span": span,
        }

    def fetch(self, segments):
        height = sum(min(self.rows, len(self.image) - k * self.rows) for k in segments)
        spans = [[self.base + k * self.stride, self.stride] for k in segments]
        return {"settings": self.settings(height), "spans": spans, "lines": height}

    def gaps(self):
        starts = range(self.base, self.base + len(self.data), self.stride)
        return [[start + self.budget, self.stride - self.budget] for start in starts]


@pytest.fixture
def play(tmp_path, require, monkeypatch):
    """Stores the frames and spoils their fill. Gives each fetch's rows, and the refused words."""
    require("iverilog")
    monkeypatch.syspath_prepend(Path(__file__).parents[2])

    def run(frames, fetches, **options):
        options |= {"order": "onepass", "framing": "none", "align": ALIGN, "max_width": 40}
        sources = [
            linespiht.write_verilog(tmp_path / core, name=core, core=core, **options)
            for core in ("encoder", "decoder")
        ]
        job = {"stores": [frame.store() for frame in frames], "fetches": fetches, "burst": ALIGN}
        job["scribbles"] = [gap for frame in frames for gap in frame.gaps()]
        (tmp_path / "job.json").write_text(json.dumps(job))
        runner, top = get_runner("icarus"), {"hdl_toplevel": "frame_buffer", "build_dir": tmp_path}
        sources.append(Path(__file__).with_name("frame_buffer.v"))
        runner.build(sources=sources, defines={"BURST": ALIGN}, **top)
        assert get_results(runner.test(test_module="support.cocotb_dma", **top)) == (1, 0)
        result = json.loads((tmp_path / "result.json").read_text())
        assert list(map(bytes, result["stored"])) == [frame.data for frame in frames]
        return result["fetched"], result["flags"]["unsupported"]

    return run


def test_lines_decode_in_any_order_from_any_frame(play):
    wide, narrow = Frame(photograph(7, 40), 21, 0x100), Frame(noise(3, 17), 16, 0x1000 - ALIGN)
    orders = [(wide, [6, 2, 2, 5, 0, 3]), (narrow, [1]), (wide, range(7)), (narrow, [2, 1, 0])]
    fetches = [frame.fetch(rows) for frame, rows in orders]
    refused = wide.fetch([0]) | {"settings": wide.settings(0), "lines": 0}
    found, dropped = play([wide, narrow], [refused, *fetches])
    assert found == [[], *(frame.pixels[list(rows)].tolist() for frame, rows in orders)]
    assert dropped == wide.stride // 4


def test_strips_decode_from_an_even_one_with_one_more_on_each_side(play):
    frame = Frame(photograph(15, 24), 30, 0x40, rows=2)
    fetches = [frame.fetch(range(4, 8)), frame.fetch(range(2, 5)), frame.fetch(range(8))]
    (end, middle, whole), _ = play([frame], fetches, mode="strip", strip_height=2)
    pixels = frame.pixels.tolist()
    assert (whole, middle[2:4], end[2:]) == (pixels, pixels[6:8], pixels[10:])
    assert middle != pixels[4:10]
