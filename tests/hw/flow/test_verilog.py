"""What ``to_verilog`` promises for any component."""

import json
import re
import subprocess

import pytest
from amaranth import Cat, ClockDomain, Module, Signal
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from linespiht import ParameterError
from linespiht.hw.flow.cache import cached
from linespiht.hw.flow.tools import run_tool
from linespiht.hw.flow.verilog import check_name, to_verilog
from linespiht.hw.flow.verilog_tidy import NO_INIT
from linespiht.hw.lib.buffers import Fifo


class Tables(wiring.Component):
    """A table with a gap at its end, and a RAM that starts with one word set."""

    address: In(3)
    write: In(1)
    fixed: Out(8)
    stored: Out(8)

    def elaborate(self, platform):
        m = Module()
        m.submodules.rom = rom = memory.Memory(shape=8, depth=5, init=[3, 1, 4, 1, 5])
        m.submodules.ram = ram = memory.Memory(shape=8, depth=8, init=[0, 0, 0x90])
        store = ram.write_port()
        m.d.comb += [store.en.eq(self.write), store.addr.eq(self.address), store.data.eq(7)]
        for port, output in ((rom.read_port(), self.fixed), (ram.read_port(), self.stored)):
            m.d.comb += [port.addr.eq(self.address), output.eq(port.data)]
        return m


BENCH = """
module bench;
  reg clk = 0;
  reg [2:0] address = 0;
  wire [7:0] fixed, stored;
  tables dut(.clk(clk), .address(address), .write(1'b0), .fixed(fixed), .stored(stored));
  task read(input [2:0] at);
    begin address = at; #1 clk = 1; #1 clk = 0; $write(" %h/%h", fixed, stored); end
  endtask
  initial begin #1 $write("%h/%h", fixed, stored); read(2); read(7); end
endmodule
"""


@pytest.mark.parametrize(
    ("flag", "printed"),
    [
        ("-g2005", "00/00 04/90 00/00"),
        ("-g2012", "00/00 04/90 00/00"),
        (f"-D{NO_INIT}", "xx/xx 04/xx 00/xx"),
    ],
)
def test_initial_values_leave_no_x_and_a_macro_removes_them(tmp_path, require, flag, printed):
    require("iverilog")
    (tmp_path / "all.v").write_text(to_verilog(Tables(), "tables") + BENCH)
    subprocess.run(["iverilog", flag, "all.v"], cwd=tmp_path, check=True)
    assert subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True) == printed


def test_a_buffer_still_becomes_block_ram():
    text = to_verilog(Fifo(16, 1024), "fifo")

    def build(folder):
        (folder / "fifo.v").write_text(text)
        script = "read_verilog fifo.v; synth_ice40 -run :map_ffram; tee -o cells.json stat -json"
        run_tool("yosys", ["-p", script], folder)

    report = json.loads((cached("test-verilog", [text], build) / "cells.json").read_text())
    cells = report["design"]["num_cells_by_type"]
    assert cells["SB_RAM40_4K"] == 4
    assert not any("mem" in cell for cell in cells)


class Inverter(wiring.Component):
    a: In(2)
    y: Out(2)

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.y.eq(~self.a)
        return m


class Chained(wiring.Component):
    """The second bit of ``y`` follows from the first, by way of a submodule."""

    a: In(1)
    y: Out(2)

    def __init__(self, is_registered):
        self._domain = "sync" if is_registered else "comb"
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.submodules.inverter = inverter = Inverter()
        first, second = Signal(), Signal()
        m.d[self._domain] += [first.eq(~self.a), second.eq(inverter.y[0] ^ self.a)]
        m.d.comb += [inverter.a.eq(Cat(first, second)), self.y.eq(inverter.y)]
        return m


def test_only_a_design_with_a_loop_through_a_bus_waives_unoptflat():
    looped, registered = (to_verilog(Chained(is_registered), "top") for is_registered in (0, 1))
    assert "lint_off UNOPTFLAT" in looped and "lint_off UNOPTFLAT" not in registered
    assert "  reg first;" in registered and "  reg second;" in registered


class Cleared(wiring.Component):
    """Two registers with one asynchronous reset, and only one with an enable."""

    a: In(3)
    y: Out(1)
    z: Out(1)

    def elaborate(self, platform):
        m = Module()
        m.domains.sync = domain = ClockDomain(async_reset=True, local=True)
        m.d.comb += Cat(domain.clk, domain.rst).eq(self.a)
        m.d.sync += self.y.eq(self.a[2])
        with m.If(self.y):
            m.d.sync += self.z.eq(self.a[2])
        return m


def test_registers_with_an_asynchronous_reset_synthesize(tmp_path):
    (tmp_path / "top.v").write_text(to_verilog(Cleared(), "top"))
    run_tool("yosys", ["-p", "read_verilog top.v; proc; select -assert-count 2 t:$adff"], tmp_path)


class Drawn(Inverter):
    """a ─►┌─┐ 2 × 3 ± 1"""


def test_a_drawing_in_a_comment_becomes_ascii():
    assert "// Drawn: a ->+-+ 2 x 3 +/- 1\n" in to_verilog(Drawn(), "top")


MALFORMED = ["", "9lives", "a-b", "a b", "a.b", "../a", "a;b", "a$(b)", "é", "a\n", "\\a ", None]
KEYWORDS = ["module", "wire", "small", "logic", "interface", "always_ff"]


@pytest.mark.parametrize("name", [*MALFORMED, *KEYWORDS, "a" * 101])
def test_a_bad_name_is_refused(name):
    with pytest.raises(ParameterError, match=r"^name [^\n]*$"):
        check_name(name)


def test_a_port_name_is_refused():
    with pytest.raises(ParameterError, match="'address' is taken"):
        check_name("address", ["write", "address"])


def test_a_good_name_is_used_as_it_is():
    assert re.findall(r"^module (\w+)", to_verilog(Tables(), "_Module9"), re.M) == ["_Module9"]
