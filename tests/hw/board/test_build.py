"""Bitstreams, exported Verilog and the constraint files."""

import re
from importlib import resources

import pytest
from amaranth.build import Attrs, Clock, Pins, Resource
from amaranth_boards.icebreaker import ICEBreakerPlatform
from support.stand_ins import Echo, EchoThroughRam

from linespiht.hw.board import design
from linespiht.hw.flow.board import BOARDS
from linespiht.hw.flow.tools import run_tool

# For each format: (port, pin) pairs, the clock, and that number as megahertz.
FORMATS = {
    "icebreaker": (r"set_io (?:-pullup yes )?(\w+) (\w+)", r"set_frequency clk (\S+)", float),
    "ulx3s": (r'COMP "(\w+)" SITE "(\w+)"', r'FREQUENCY PORT "clk" (\S+) MHZ', float),
    "arty_a7": (
        r"(?=.*get_ports (\w+))\{PACKAGE_PIN (\w+) ",
        r"-period (\S+) \[get_ports clk\]",
        lambda period: 1000 / float(period),
    ),
}


@pytest.fixture
def stand_in(monkeypatch):
    monkeypatch.setattr(design, "build_core", Echo)


@pytest.mark.parametrize("name", BOARDS)
def test_constraints_agree_with_amaranth_boards(name):
    board, (pins, clock, to_mhz) = BOARDS[name], FORMATS[name]
    text = (resources.files("linespiht.constraints") / board.constraints).read_text()
    for platform in (make() for make in board.platforms.values()):
        uart = {signal.name: signal for signal in platform.lookup("uart").ios}
        parts = {"clk": platform.default_clk, "button_n": board.button, "led": "led"}
        ports = {port: platform.lookup(resource) for port, resource in parts.items()}
        ports |= {"uart_rx": uart["rx"], "uart_tx": uart["tx"]}
        assert dict(re.findall(pins, text)) == {p: r.ios[0].names[0] for p, r in ports.items()}
        assert ports["button_n"].ios[0].invert
        assert to_mhz(re.search(clock, text)[1]) * 1e6 == platform.default_clk_frequency
        for port, resource in ports.items():
            attrs = (platform.lookup("uart") if "uart" in port else resource).attrs
            lines = " ".join(line for line in text.splitlines() if re.search(rf"\b{port}\b", line))
            for key, value in attrs.items() if name != "icebreaker" else ():
                assert re.search(f"{key}[= ]{value}", lines), (port, key)


@pytest.mark.slow
def test_the_icebreaker_bitstream_holds_the_real_encoder(cli, tmp_path):
    folder = tmp_path / "l'été 1"
    result = cli("board", "build", "icebreaker", "--max-width", 4, "--depth", 1, "-o", folder)
    assert result.code == 0, result.err
    assert "preset small" in result.out and "timing is met" in result.out
    # The synchronization word of an iCE40 configuration, and the size of a UP5K's.
    bitstream = (folder / "linespiht_board.bin").read_bytes()
    assert b"\x7e\xaa\x99\x7e" in bitstream[:64] and len(bitstream) > 104_000


@pytest.mark.slow
def test_the_ulx3s_bitstream_is_for_the_chosen_fpga(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(design, "build_core", EchoThroughRam)
    result = cli("board", "build", "ulx3s", "--fpga", "25f", "-o", tmp_path)
    assert result.code == 0, result.err
    assert b"LFE5U-25F" in (tmp_path / "linespiht_board.bit").read_bytes()[:64]
    assert re.search(r"uart_0__rx.*PULLMODE=UP", (tmp_path / "linespiht_board.lpf").read_text())
    assert re.search(
        "Used module.*linespiht_ram_ecp5", (tmp_path / "linespiht_board.rpt").read_text()
    )


def test_the_ulx3s_constraints_pull_the_serial_input_up():
    text = (resources.files("linespiht.constraints") / "ulx3s.lpf").read_text()
    assert re.search(r'"uart_rx".*PULLMODE=UP', text)


@pytest.mark.parametrize(
    ("baud", "code"), [(115_200, 0), (921_600, 0), (2_500_000, 2), (3_125_000, 2)]
)
def test_the_ulx3s_takes_only_rates_that_its_ftdi_chip_has(cli, tmp_path, stand_in, baud, code):
    result = cli("board", "export", "ulx3s", "--baud", baud, "-o", tmp_path / "out")
    assert result.code == code and ("FTDI" in result.err) == bool(code)


def test_missed_timing_fails_and_leaves_no_bitstream(cli, tmp_path, stand_in, monkeypatch):
    class Overclocked(ICEBreakerPlatform):
        resources = (
            Resource("clk12", 0, Pins("35", dir="i"), Clock(200e6), Attrs(GLOBAL=True)),
            *ICEBreakerPlatform.resources[1:],
        )

    monkeypatch.setitem(BOARDS["icebreaker"].platforms, "UP5K", Overclocked)
    result = cli("board", "build", "icebreaker", "-o", tmp_path / "out")
    assert result.code == 1
    assert re.search(r"Max frequency.*FAIL at 200.*its log is", result.err)
    assert not list(tmp_path.iterdir())


def test_exported_verilog_has_the_ports_of_its_constraint_file(cli, tmp_path, stand_in):
    assert cli("board", "export", "icebreaker", "-o", tmp_path).code == 0
    run_tool("yosys", ["-p", "synth_ice40 -json top.json", "linespiht_board.v"], tmp_path)
    options = "--up5k --package sg48 --json top.json --pcf icebreaker.pcf --pack-only"
    log = run_tool("nextpnr-ice40", options.split(), tmp_path).read_text()
    pinned = re.findall(r"constrained '(\w+)' to bel", log)
    assert sorted(pinned) == ["button_n", "clk", "led", "uart_rx", "uart_tx"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--core", "decoder"], "holds an encoder, not a decoder"),
        (["--baud", 1_400_000], "more than 2% from the nearest"),
        (["--baud", 3_000_000], "300 to 1500000"),
        (["--fpga", "85F"], "not one of UP5K"),
    ],
)
def test_bad_options_are_refused(cli, tmp_path, options, message):
    result = cli("board", "build", "icebreaker", "-o", tmp_path / "out", *options)
    assert result.code == 2 and message in result.err
