"""The tool runner, the cache and synthesis."""

import gzip
import json
import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from amaranth import Module, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from linespiht import ToolError
from linespiht.hw.flow import cache, tools
from linespiht.hw.flow.cache import cached
from linespiht.hw.flow.gates import count_gates
from linespiht.hw.flow.synth import synthesize
from linespiht.hw.lib.ram import Ram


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


def test_the_cache_drops_what_is_old_and_what_is_past_its_size(own_cache, monkeypatch):
    def aged(path, days):
        os.utime(path, (time.time() - days * 86400,) * 2)
        return path

    def build(key, size):
        return cached("kind", [key], lambda folder: (folder / "file").write_bytes(bytes(size)))

    def prune():
        aged(own_cache / "pruned", 1)
        build("another", 0)
        return [days for days, folder in folders.items() if folder.exists()]

    folders = {days: aged(build(days, 1000), days) for days in (0, 0.5, 2, 3, 40, 50)}
    (stranger := own_cache / "photos" / ("0" * 20)).mkdir(parents=True)
    aged(stranger, 99)
    build(50, 1000)
    assert prune() == [0, 0.5, 2, 3, 50]
    monkeypatch.setattr(cache, "MAX_BYTES", 4500)
    assert prune() == [0, 0.5, 2, 50]
    monkeypatch.setattr(cache, "MAX_BYTES", 0)
    assert prune() == [0, 0.5, 50] and stranger.exists()


def test_a_failure_names_the_error_and_the_log(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(ToolError, match="No such command: nonsense") as caught:
        tools.run_tool("yosys", ["-p", "nonsense"], tmp_path)
    assert str(tmp_path / "yosys.log") in str(caught.value)


def test_an_error_after_abc_is_named_too(tmp_path):
    (tmp_path / "top.v").write_text("module top(input a, b, output y); assign y = a ^ b; endmodule")
    with pytest.raises(ToolError, match="No such command: nonsense"):
        tools.run_tool("yosys", ["-p", "read_verilog top.v; techmap; abc; nonsense"], tmp_path)


def test_a_users_own_tool_is_used(tmp_path, monkeypatch):
    own = tmp_path / "my yosys"
    own.write_text('#!/bin/sh\necho "mine $1"\n')
    own.chmod(0o755)
    monkeypatch.setenv("YOSYS", str(own))
    tools.run_tool("yosys", [], tmp_path)
    assert (tmp_path / "yosys.console").read_text() == "mine -q\n"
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


@pytest.mark.parametrize("target", ["ecp5", "ice40", "xc7", "gowin", "cyclonev"])
def test_a_known_design_is_counted_right(target, own_cache):
    report = synthesize(Known(), target)
    assert report.brams == 1 and 64 <= report.ffs <= 65
    # Where a RAM has no initial output, a LUT on each of the 16 bits stands in for it.
    assert 64 <= report.luts - 16 * (target in ("ice40", "cyclonev")) <= 70
    assert own_cache in report.folder.parents
    if target not in ("ecp5", "ice40"):
        assert report.fmax_mhz is None
        return
    assert report.fmax_mhz > 50
    assert "Critical path report" in (report.folder / "nextpnr.log").read_text()
    unrouted = synthesize(Known(), target, route=False)
    assert (unrouted.luts, unrouted.fmax_mhz) == (report.luts, None)
    assert len(list(own_cache.glob("yosys/*/"))) == 1


class Gated(wiring.Component):
    """Eight NAND gates into eight flip-flops, and a RAM."""

    a: In(8)
    b: In(8)
    stored: Out(8)

    def elaborate(self, platform):
        m = Module()
        m.submodules.ram = ram = Ram(8, 100)
        held = Signal(8, reset_less=True)
        m.d.sync += held.eq(~(self.a & self.b))
        m.d.comb += [ram.write.data.eq(held), self.stored.eq(ram.read.data)]
        return m


def liberty_cell(name, area, inputs, function, extra=""):
    pins = "".join(f"pin({pin}) {{ direction: input; }} " for pin in inputs)
    output = f'pin(Y) {{ direction: output; function: "{function}"; }}'
    return f"cell({name}) {{ area: {area}; {extra} {pins}{output} }}\n"


LIBERTY = (
    "library(tiny) {\n"
    + liberty_cell("BUF", 4, "A", "A")
    + liberty_cell("INV", 2, "A", "!A")
    + liberty_cell("NAND", 3, "AB", "!(A&B)")
    + liberty_cell("NOR", 3, "AB", "!(A|B)")
    + liberty_cell("DFF", 17.5, "CD", "IQ", 'ff(IQ, IQN) { clocked_on: "C"; next_state: "D"; }')
    + "}\n"
)


def test_known_gates_are_counted_right_and_weighed_in_a_users_library(tmp_path):
    (library := tmp_path / "my cells; 1.lib").write_text(LIBERTY)
    report = count_gates(Gated(), library)
    assert (report.gates, report.ffs, report.rams, report.ram_bits) == (8 + 8 * 6, 8, 1, 800)
    assert report.area == 8 * 3 + 8 * 17.5


def test_a_library_may_be_several_files_and_its_cells_for_power_are_not_used(tmp_path):
    *gates, flip_flop, end = LIBERTY.splitlines(keepends=True)
    tempting = liberty_cell("sky130_fd_sc_hd__lpflow_isobufsrc_1", 1, "AB", "!(A&B)")
    (tmp_path / "gates.lib").write_text("".join([*gates, tempting, end]))
    (tmp_path / "seq.lib.gz").write_bytes(gzip.compress(f"library(seq) {{{flip_flop}}}".encode()))
    report = count_gates(Gated(), [tmp_path / "gates.lib", tmp_path / "seq.lib.gz"])
    assert report.area == 8 * 3 + 8 * 17.5
    with pytest.raises(ToolError, match=r"ERROR: .*D flip-flops are not supported"):
        count_gates(Gated(), tmp_path / "gates.lib")


def test_synth_counts_a_cores_gates(cli):
    options = ["--preset", "small", "--max-width", 2, "--depth", 1, "--json"]
    report = json.loads(cli("synth", "--target", "gates", *options).out)
    assert report["gates"] > 6 * report["ffs"] > 1000 and report["ram_bits"] > 0


@pytest.mark.parametrize(
    ("target", "text", "cause"),
    [("gates", "\x1f", "not a plain-text Liberty"), ("ecp5", LIBERTY, "is for target gates")],
    ids=["not a library", "other target"],
)
def test_a_wrong_use_of_a_library_is_named(cli, tmp_path, target, text, cause):
    (library := tmp_path / "cells.lib").write_text(text)
    code, _, err = cli("synth", "--target", target, "--liberty", library, "--preset", "small")
    assert (code, err.count("\n")) == (2, 1) and cause in err
