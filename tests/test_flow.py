"""The tool runner, the cache and synthesis."""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from amaranth import Module, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from linespiht import ToolError
from linespiht.hw.flow import tools
from linespiht.hw.flow.cache import cached
from linespiht.hw.flow.synth import synthesize


@pytest.fixture
def own_cache(tmp_path, monkeypatch):
    """Under /tmp, where the pip tools lose files, and with a name that a shell would trip on."""
    folder = tmp_path / 'l\'été "$x"; y'
    monkeypatch.setenv("LINESPIHT_CACHE", str(folder))
    return folder


def test_runs_at_once_share_one_build(own_cache):
    builds = []

    def build(folder):
        builds.append(folder)
        time.sleep(0.1)
        (folder / "result").write_text("whole")

    with ThreadPoolExecutor(4) as pool:
        texts = pool.map(lambda _: (cached("kind", [1], build) / "result").read_text(), range(4))
    assert list(texts) == ["whole"] * 4 and len(builds) == 1
    assert cached("kind", [2], build) != builds[0]


def test_an_interrupted_build_is_not_kept(own_cache):
    def interrupted(folder):
        (folder / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached("kind", [1], interrupted)
    folder = cached("kind", [1], lambda folder: (folder / "whole").touch())
    assert (folder / "whole").exists() and not (folder / "half").exists()


def test_a_failure_names_the_error_and_the_log(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ToolError, match="No such command: nonsense") as caught:
        tools.run_tool("yosys", ["-p", "nonsense"], tmp_path)
    assert str(tmp_path / "yosys.log") in str(caught.value)


def test_a_users_own_tool_is_used(tmp_path, monkeypatch):
    own = tmp_path / "my yosys"
    own.write_text('#!/bin/sh\necho "mine $1"\n')
    own.chmod(0o755)
    monkeypatch.setenv("YOSYS", str(own))
    assert tools.run_tool("yosys", ["-q"], tmp_path).read_text() == "mine -q\n"
    assert "mine --version" in tools.tool_version("yosys")
    monkeypatch.setenv("YOSYS", str(tmp_path / "absent"))
    with pytest.raises(ToolError, match=r"YOSYS is set to .*absent.*not a program"):
        tools.run_tool("yosys", [], tmp_path)


def test_a_first_run_is_announced_and_happens_once(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("YOWASP_CACHE_DIR", str(tmp_path))
    monkeypatch.delenv("ICEPACK", raising=False)
    runs = tmp_path / "runs"
    counting = [sys.executable, "-c", f"open({str(runs)!r}, 'a').write('x')"]
    monkeypatch.setattr(tools, "_command", lambda tool: counting)
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(tools.warm_up, ["icepack"] * 3))
    assert "Preparing icepack" in caplog.text and runs.read_text() == "x"


class Known(wiring.Component):
    """One 256 x 16 memory and 64 flip-flops, with more ports than a UP5K has pins."""

    address: In(16)
    word: In(64)
    read: Out(16)
    mixed: Out(64)

    def elaborate(self, platform):
        m = Module()
        m.submodules.ram = ram = memory.Memory(
            shape=16, depth=256, init=[], attrs={"no_rw_check": 1, "ram_style": "block"}
        )
        write, read = ram.write_port(), ram.read_port(domain="comb")
        held = Signal(16, reset_less=True)
        m.d.comb += [write.addr.eq(self.address), write.data.eq(self.word), write.en.eq(1)]
        m.d.comb += [read.addr.eq(self.address[8:]), self.read.eq(held)]
        m.d.sync += [held.eq(read.data), self.mixed.eq(self.mixed.rotate_left(1) ^ self.word)]
        return m


@pytest.mark.parametrize("target", ["ecp5", "ice40", "xc7"])
def test_a_known_design_is_counted_right(target, own_cache):
    report = synthesize(Known(), target)
    assert report.brams == 1 and 64 <= report.ffs <= 65
    # The iCE40's RAM has no initial output, so a LUT on each of the 16 bits stands in for it.
    assert 64 <= report.luts - 16 * (target == "ice40") <= 70
    assert own_cache in report.folder.parents
    if target == "xc7":
        assert report.fmax_mhz is None
        return
    assert report.fmax_mhz > 50
    assert "Critical path report" in (report.folder / "nextpnr.log").read_text()
    unrouted = synthesize(Known(), target, route=False)
    assert (unrouted.luts, unrouted.fmax_mhz) == (report.luts, None)
    assert len(list(own_cache.glob("yosys/*/"))) == 1
