"""The RAM: its timing, junk on a collision in every simulator, and its ECP5 blocks."""

import subprocess

import numpy as np
import pytest
from amaranth import Module, Signal
from amaranth.back import rtlil
from amaranth.lib import wiring
from amaranth.sim import Simulator

from linespiht.hw.config import CoreConfig
from linespiht.hw.flow.rams import ECP5_FILE, portable_source, shipped_text
from linespiht.hw.flow.synth import synthesize
from linespiht.hw.flow.tools import run_tool
from linespiht.hw.flow.verilog import to_verilog
from linespiht.hw.lib.ram import Ram
from linespiht.sim.engines import cxxrtl, streams
from linespiht.sim.engines.bench import Harness, Stimulus


@pytest.mark.parametrize(
    ("latency", "expected"), [(1, [11, 12, 12, 12, 12]), (2, [0, 11, 12, 12, 12])]
)
def test_a_word_comes_after_the_latency_and_stays(latency, expected):
    ram, seen = Ram(8, 4, latency=latency), []

    async def bench(sim):
        sim.set(ram.write.en, 1)
        sim.set(ram.read.en, 0)
        for address in range(4):
            sim.set(ram.write.addr, address)
            sim.set(ram.write.data, 10 + address)
            await sim.tick()
        sim.set(ram.write.en, 0)
        for enable, address in ((1, 1), (1, 2), (0, 3), (0, 0), (0, 1)):
            sim.set(ram.read.en, enable)
            sim.set(ram.read.addr, address)
            await sim.tick()
            seen.append(sim.get(ram.read.data))

    simulator = Simulator(ram)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    assert seen == expected


class Relay(wiring.Component):
    """Passes each pixel through a RAM, and clears the word a clock later or as it reads it."""

    def __init__(self, clears_as_it_reads):
        self._is_hasty = clears_as_it_reads
        super().__init__(CoreConfig(preset="small").signature)

    def elaborate(self, platform):
        m = Module()
        m.submodules.ram = ram = Ram(8, 1)
        is_stored = Signal()
        m.d.sync += [is_stored.eq(self.i.valid & self.i.ready), self.o.valid.eq(is_stored)]
        m.d.comb += [
            self.i.ready.eq(~is_stored & ~self.o.valid),
            ram.write.en.eq(~is_stored | self._is_hasty),
            ram.write.data.eq(self.i.payload.as_value() * self.i.ready),
            ram.read.en.eq(is_stored),
            self.o.payload.data.eq(ram.read.data),
        ]
        return m


@pytest.mark.parametrize("is_hasty", [False, True])
@pytest.mark.parametrize("engine", ["amaranth", "cxxrtl"])
def test_a_design_that_needs_the_old_word_fails(engine, is_hasty, require):
    harness, stimulus = Harness(Relay(is_hasty)), Stimulus([5, 6], [0, 0], None, 2, 0, 2, 100)
    if engine == "cxxrtl":
        require("c++")
        trace = cxxrtl.simulate(cxxrtl.build(harness, optimise=0), stimulus)
    else:
        trace = streams.simulate(harness, stimulus, None)
    assert np.array_equal(trace.payloads, [5, 6]) != is_hasty


def icarus(folder, text, *options):
    (folder / "all.v").write_text(text)
    subprocess.run(["iverilog", *options, "all.v"], cwd=folder, check=True)
    return subprocess.check_output(["vvp", "a.out"], cwd=folder, text=True).strip()


RELAY_BENCH = """
module bench;
  reg clk = 0;
  wire [8:0] word;
  relay dut(.clk(clk), .rst(1'b0), .i__valid(1'b1), .i__payload(8'h5a), .o__payload(word));
  initial begin repeat (4) #1 clk = !clk; #1 $write("%h", word[7:0]); end
endmodule
"""


@pytest.mark.parametrize(
    ("is_hasty", "options", "printed"),
    [(False, [], "5a"), (True, [], "xx"), (True, ["-DSYNTHESIS"], "5a")],
)
def test_in_verilog_it_gets_x_but_synthesis_sees_none(
    tmp_path, require, is_hasty, options, printed
):
    require("iverilog")
    text = to_verilog(Relay(is_hasty), "relay") + RELAY_BENCH
    assert icarus(tmp_path, text, *options) == printed


def test_a_users_own_conversion_has_no_logic_for_junk():
    assert "cell $eq" not in rtlil.convert(Ram(8, 4))


def pins(name, count):
    return ", ".join(f"{name}{bit}" for bit in reversed(range(count)))


# The DP16KD with port A writing and port B reading, both at one width. Any other use gives X.
BLOCK_MODEL = f"""
module DP16KD(
    input CLKA, CEA, WEA, OCEA, RSTA, CLKB, CEB, WEB, OCEB, RSTB,
    input {pins("CSA", 3)}, {pins("CSB", 3)},
    input {pins("ADA", 14)}, {pins("ADB", 14)}, {pins("DIA", 18)}, {pins("DIB", 18)},
    output {pins("DOA", 18)}, {pins("DOB", 18)});
  parameter DATA_WIDTH_A = 18, DATA_WIDTH_B = 18, REGMODE_A = "NOREG", REGMODE_B = "NOREG";
  parameter GSR = "";
  localparam W = DATA_WIDTH_A, LOW = W == 36 ? 5 : W == 18 ? 4 : W == 9 ? 3 : W / 2;
  wire [13:0] a = {{{pins("ADA", 14)}}}, b = {{{pins("ADB", 14)}}};
  wire [35:0] d = {{{pins("DIB", 18)}, {pins("DIA", 18)}}};
  wire writes = CEA && WEA && (W < 18 || &a[1:0]) && (W < 36 || &a[3:2]);
  wire is_sound = DATA_WIDTH_B == W && !{{WEB, RSTA, RSTB, {pins("CSA", 3)}, {pins("CSB", 3)}}};
  reg [W-1:0] cells[0:16383];
  reg [35:0] word, held;
  always @(posedge CLKA) if (writes) cells[a >> LOW] <= W > 2 || DIA0 == DIA11 ? d : 'bx;
  always @(posedge CLKB) begin
    if (CEB) word <= is_sound ? cells[b >> LOW] : 'bx;
    if (OCEB) held <= word;
  end
  wire [35:0] qa = REGMODE_A == "OUTREG" ? held : word, qb = REGMODE_B == "OUTREG" ? held : word;
  assign {{{pins("DOA", 18)}}} = W == 36 ? qa[17:0] : 'bx;
  assign {{{pins("DOB", 18)}}} = W == 36 ? qb[35:18] : qb[17:0];
endmodule
"""

# Two addresses that differ in any one bit must not share a word, so the addresses are one-hot.
COMPARING_BENCH = """
module bench;
  localparam WIDTH = `WIDTH, DEPTH = `DEPTH, BITS = $clog2(DEPTH);
  reg clk = 0, write_en, read_en;
  reg [BITS-1:0] write_addr, read_addr;
  reg [WIDTH-1:0] write_data;
  wire [WIDTH-1:0] expected, got;
  integer compared = 0, wrong = 0;
  portable #(WIDTH, DEPTH, BITS, `LATENCY) reference(
      clk, write_en, write_addr, write_data, read_en, read_addr, expected);
  `TESTED tested(clk, write_en, write_addr, write_data, read_en, read_addr, got);
  initial begin
    repeat (1000) begin
      {write_en, read_en} = $random;
      write_data = {$random, $random, $random};
      write_addr = 1 << {$random} % (BITS + 1);
      read_addr = 1 << {$random} % (BITS + 1);
      #1 clk = 1;
      #1 clk = 0;
      compared = compared + (^expected !== 1'bx);
      wrong = wrong + (^expected !== 1'bx && got !== expected);
    end
    $write("%0d", compared > 700 ? wrong : -1);
  end
endmodule
"""
SIZES = [(73, 300), (5, 512), (37, 1000), (19, 1920), (9, 3840), (5, 8192), (3, 16384)]


def wrong_words(folder, source, tested, width, depth, latency):
    macros = {"TESTED": tested, "WIDTH": width, "DEPTH": depth, "LATENCY": latency}
    text = "".join(f"`define {name} {value}\n" for name, value in macros.items())
    text += portable_source("portable") + BLOCK_MODEL + source + COMPARING_BENCH
    return int(icarus(folder, text, "-DLINESPIHT_NO_INIT"))


@pytest.mark.parametrize(("width", "depth"), [*SIZES, (3, 20000)])
@pytest.mark.parametrize("latency", [1, 2])
def test_the_ecp5_mapping_equals_the_portable_ram(tmp_path, require, width, depth, latency):
    require("iverilog")
    tested = f"linespiht_ram_ecp5 #(WIDTH, DEPTH, BITS, {latency})"
    assert wrong_words(tmp_path, shipped_text(ECP5_FILE), tested, width, depth, latency) == 0
    assert wrong_words(tmp_path, shipped_text(ECP5_FILE), tested, width, depth, 3 - latency) > 0


@pytest.mark.parametrize(("width", "depth"), [(36, 512), (18, 1024), (9, 2048), (4, 4096)])
def test_yosyss_own_mapping_works_on_the_model_of_the_block(tmp_path, require, width, depth):
    require("iverilog")
    (tmp_path / "ram.v").write_text(portable_source("mapped"))
    sizes = f"-set WIDTH {width} -set DEPTH {depth} -set ADDR_BITS {depth.bit_length() - 1}"
    script = f"read_verilog ram.v; chparam {sizes} mapped; synth_ecp5 -top mapped -run :map_ffram"
    run_tool("yosys", ["-p", f"{script}; opt_clean; write_verilog -noattr mapped.v"], tmp_path)
    source = (tmp_path / "mapped.v").read_text()
    assert source.count("DP16KD #(") == 1
    assert wrong_words(tmp_path, source, "mapped", width, depth, 1) == 0


class Several(wiring.Component):
    def __init__(self, rams):
        self._rams = rams
        super().__init__({f"ram{n}": wiring.Out(ram.signature) for n, ram in enumerate(rams)})
        for n, ram in enumerate(rams):
            setattr(self, f"ram{n}", ram)

    def elaborate(self, platform):
        m = Module()
        m.submodules += self._rams
        return m


def test_the_reference_flow_takes_the_fewest_blocks_and_no_logic():
    report = synthesize(Several([Ram(*size, latency=2) for size in SIZES]), route=False)
    assert report.cells.keys() - {"$scopeinfo"} == {"DP16KD"}
    assert report.brams == 3 + 1 + 3 + 3 + 3 + 3 + 3


def test_a_small_ram_with_a_latency_of_one_is_still_lut_ram():
    report = synthesize(Several([Ram(8, 16), Ram(8, 16, latency=2)]), route=False)
    assert (report.cells["TRELLIS_DPR16X4"], report.brams) == (2, 1)
