"""The Ethernet board's addresses, pins, test picture and command. Nothing is sent to an address."""

import re
from fractions import Fraction

import numpy as np
import pytest
from amaranth.sim import Simulator
from amaranth_boards.colorlight_5a75b_r7_0 import Colorlight_5A75B_R70Platform
from litex.build.sim import SimPlatform
from litex.gen import LiteXContext
from litex.soc.integration.soc_core import SoCMini

from linespiht import ParameterError, ToolError
from linespiht.hw.soc import boards, colorlight, litex_core
from linespiht.hw.soc.addresses import Addresses
from linespiht.hw.soc.picture import MovingPicture, picture


def sites(board):
    constraints = colorlight.top_files(board, Addresses())["colorlight.lpf"]
    return dict(re.findall(r'LOCATE COMP "(\S+)" SITE "(\w+)"', constraints))


def test_addresses_reach_the_top_level_as_numbers():
    def stated(addresses):
        top = colorlight.top_files("i5", addresses)["colorlight.v"]
        return {n: int(v, 16) for n, v in re.findall(r"localparam (\w+) = \d+'h(\w+);", top)}

    assert stated(Addresses("239.1.2.3", 258, "10.0.0.9", "0A-00-00-00-00-fe")) == {
        "DESTINATION": 0xEF010203,
        "UDP_PORT": 0x102,
        "IP_ADDRESS": 0x0A000009,
        "MAC_ADDRESS": 0x0A00000000FE,
    }
    assert stated(Addresses("255.255.255.255"))["MAC_ADDRESS"] == 0x0200C0A84B02


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["--destination", "my-pc"], "'my-pc' is not an IPv4 address"),
        (["--destination", "fe80::1"], "is not an IPv4 address"),
        (["--destination", "127.0.0.1"], "cannot be reached"),
        (["--destination", "0.0.0.0"], "cannot be reached"),
        (["--destination", "192.168.75.2"], "are both"),
        (["--ip-address", "239.1.1.1"], "is a group's"),
        (["--ip-address", "10.0.0.255"], "is a group's"),
        (["--mac-address", "01:00:5e:00:00:01"], "not one host's"),
        (["--mac-address", "02:00:00:00:00:01;"], "not six pairs"),
        (["--udp-port", "0"], "1 to 65535"),
        (["--rx-delay", "nan"], "0 to 3.175"),
        (["--tx-delay", "3.2"], "0 to 3.175"),
        (["--add", "a; b.v"], "plain name"),
        (["--add", "absent.v"], "absent.v"),
        (["--top", __file__], "has no localparam DESTINATION"),
    ],
)
def test_a_bad_option_is_named_and_nothing_is_written(cli, tmp_path, arguments, cause):
    result = cli("board", "ethernet", "i5", "-o", tmp_path / "out", *arguments)
    assert result.code == 2 and cause in result.err and not list(tmp_path.iterdir())


@pytest.mark.parametrize("command", [("board", "ethernet", "i5"), ("demo", "--ethernet")])
def test_without_liteeth_the_extra_is_named(cli, tmp_path, monkeypatch, command):
    monkeypatch.setattr(boards, "util", type("Nothing", (), {"find_spec": lambda name: None}))
    result = cli(*command, "-o", tmp_path / "out")
    assert result.code and "linespiht[litex]" in result.err and not list(tmp_path.iterdir())


def test_a_users_top_level_and_files_join_the_design(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(colorlight, "module_files", lambda *_: {"moving_picture.v": ""})
    monkeypatch.chdir(tmp_path)
    command = "board", "ethernet", "i5", "-o", "out", "--no-build"
    assert "linespiht play udp://192.168.75.1:5004" in cli(*command).out
    top = (tmp_path / "out/colorlight.v").read_text().replace("moving_picture", "sensor")
    for name, text in {"my.v": top, "sensor.v": "// mine", "sensor.lpf": "# my pins"}.items():
        (tmp_path / name).write_text(text)
    own = "--top", "my.v", "--add", "sensor.v", "sensor.lpf"
    assert cli(*command, *own, "--udp-port", 255).code == 0
    written = {path.name: path.read_text() for path in (tmp_path / "out").iterdir()}
    assert written["colorlight.v"] == top.replace("16'h138c", "16'hff")
    assert written["sensor.v"] == "// mine" and written["colorlight.lpf"].endswith("# my pins\n")
    with pytest.raises(ParameterError, match=r"already has a file colorlight\.v"):
        colorlight.top_files("i5", Addresses(), others=[tmp_path / "out/colorlight.v"])


def test_another_soc_in_the_process_leaves_the_verilog_alone(monkeypatch):
    monkeypatch.setattr(litex_core.LinespihtCore, "do_finalize", lambda _: None)
    monkeypatch.setattr(colorlight, "to_verilog", lambda *_: "")
    monkeypatch.setattr(LiteXContext, "top", None)
    alone = colorlight.module_files()
    SoCMini(SimPlatform("SIM", []), 1e6)
    assert LiteXContext.top and colorlight.module_files() == alone


@pytest.mark.parametrize("board", boards.BOARDS)
def test_each_port_has_a_pin_of_its_own(board):
    top = colorlight.top_files(board, Addresses())["colorlight.v"]
    ports = []
    for bus, names in re.findall(r"(?:in|out)put wire (\[3:0\] )?(.*)", top):
        names = re.findall(r"\w+", names)
        ports += [f"{names[0]}[{bit}]" for bit in range(4)] if bus else names
    assert sorted(sites(board)) == sorted(ports) and len(set(sites(board).values())) == len(ports)


def test_the_pins_of_version_7_are_those_of_amaranth_boards():
    platform = Colorlight_5A75B_R70Platform()
    expected = {"clk25": "clk25", "led_n": "led"}
    expected = {port: platform.lookup(name).ios[0].names[0] for port, name in expected.items()}
    for signal in platform.lookup("eth_rgmii").ios:
        pins = signal.ios[0].names
        port = "phy_reset_n" if signal.name == "rst" else f"rgmii_{signal.name}"
        expected |= {port + f"[{bit}]" * (len(pins) > 1): pin for bit, pin in enumerate(pins)}
    assert sites("5a-75b-v7").items() <= expected.items()


def test_the_top_level_has_the_clocks_that_are_simulated_and_1080p60():
    """tests/hw/board/test_plls.py holds the stated frequencies to the dividers."""
    top = colorlight.top_files("i5", Addresses())["colorlight.v"]
    for clock, hz in (("picture_clk", colorlight.PIXEL_HZ), ("sys_clk", colorlight.SYS_HZ)):
        pin = re.search(rf"\.(\w+)\({clock}\)", top)[1]
        assert Fraction(re.search(rf'_PIN_{pin} = "(.*?)"', top)[1]) * 10**6 == hz
    raster = {name: int(value) for name, value in re.findall(r"\.(\w+)\(12'd(\d+)\)", top)}
    assert (raster["width"], raster["height"]) == (1920, 1080)
    assert raster["line_clocks"] * raster["frame_lines"] * 60 == colorlight.PIXEL_HZ


def test_a_missed_clock_is_an_error(tmp_path):
    found = {"$glbnet$sys_clk": {"constraint": 49.5, "achieved": 49.49}}
    with pytest.raises(ToolError, match=r"LiteEth clock reaches 49\.49 MHz, not 49\.5"):
        colorlight._met_clocks(found, tmp_path)


def test_the_picture_is_colour_bars_that_slide_above_ramps():
    bars = picture(512, 4, 0)[0, ::64].tolist()
    assert bars[:3] == [[255, 255, 255], [255, 255, 0], [0, 255, 255]] and bars[7] == [0, 0, 0]
    assert np.array_equal(picture(512, 4, 1)[0, :-4], picture(512, 4, 0)[0, 4:])
    assert picture(512, 4, 1)[3, 258].tolist() == [2, 4, 6]
    assert np.array_equal(picture(512, 4, 256), picture(512, 4, 0))


@pytest.mark.parametrize("lanes", [1, 2])
def test_the_hardware_gives_that_picture(lanes):
    source, seen = MovingPicture(lanes), []
    raster = {"width": 70, "height": 4, "line_clocks": 75, "frame_lines": 6}

    async def bench(ctx):
        for name, value in raster.items():
            ctx.set(getattr(source, name), value)
        for _ in range(2 * 75 * 6 + 2):
            seen.append((await ctx.tick().sample(source.vsync, source.de, source.data))[2:])

    simulator = Simulator(source)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    pixels = b"".join(data.to_bytes(3 * lanes, "little") for _, de, data in seen if de)
    assert pixels == picture(70, 4, 0).tobytes() + picture(70, 4, 1).tobytes()
    assert np.diff([vsync for vsync, *_ in seen]).clip(0).sum() == 2
