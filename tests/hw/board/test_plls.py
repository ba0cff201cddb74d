"""Every PLL in our Verilog, against the ECP5's data sheet and what ecppll gives."""

import json
import re
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import pytest

from linespiht.hw.flow.tools import run_tool

ROOT = Path(__file__).parents[3]
SOURCES = [
    path
    for folder in ("constraints", "hw")
    for path in (ROOT / folder).rglob("*.v")
    if "EHXPLLL" in path.read_text()
]
OUTPUTS = ("CLKOP", "CLKOS", "CLKOS2", "CLKOS3")


@pytest.fixture(scope="module")
def loop_filter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ecppll")
    program = Path(sys.executable).parent / "yowasp-ecppll"
    command = [program, "-i", "25", "-o", "100", "-f", "pll.v"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    found = re.findall(r'\(\* (?!FREQUENCY)(\w+)="(\w+)"', (folder / "pll.v").read_text())
    assert len(found) == 4
    return dict(found)


def clocks_of(source, folder, loop_filter):
    """Checks each PLL, from the pins' clocks in the pin file on. Gives the MHz of each net."""
    (folder / "top.v").write_text(source.read_text())
    run_tool("yosys", ["-p", "read_verilog top.v; proc; write_json top.json"], folder)
    (top,) = json.loads((folder / "top.json").read_text())["modules"].values()
    nets = {name: net["bits"][0] for name, net in top["netnames"].items()}
    pins = re.findall(
        r'FREQUENCY PORT "(\w+)" ([\d.]+) MHZ', source.with_suffix(".lpf").read_text()
    )
    mhz = {nets[pin]: Fraction(value) for pin, value in pins}
    waiting = [cell for cell in top["cells"].values() if cell["type"] == "EHXPLLL"]
    while waiting:
        pll = next(cell for cell in waiting if cell["connections"]["CLKI"][0] in mhz)
        waiting.remove(pll)
        wires = {pin: bits[0] for pin, bits in pll["connections"].items() if bits}
        dividers = {k[:-4]: int(v, 2) for k, v in pll["parameters"].items() if k.endswith("_DIV")}
        attributes = {name: value.strip() for name, value in pll["attributes"].items()}
        feedback, given = pll["parameters"]["FEEDBK_PATH"], mhz[wires["CLKI"]]
        detector = given / dividers["CLKI"]
        oscillator = detector * dividers["CLKFB"] * dividers[feedback]
        assert 8 <= given <= 400 and 10 <= detector <= 400 and 400 <= oscillator <= 800
        assert wires["CLKFB"] == wires[feedback] and max(dividers.values()) <= 128
        assert attributes.items() >= loop_filter.items()
        mhz |= {wires[pin]: oscillator / dividers[pin] for pin in OUTPUTS if pin in wires}
        for pin in wires.keys() & {"CLKI", *OUTPUTS}:
            stated = float(attributes[f"FREQUENCY_PIN_{pin}"])
            assert stated == pytest.approx(float(mhz[wires[pin]]), abs=0.001)
    return {name: mhz[net] for name, net in nets.items() if net in mhz}


@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.name)
def test_every_pll_is_within_the_data_sheet(source, tmp_path, loop_filter):
    assert len(clocks_of(source, tmp_path, loop_filter)) > 1


def test_the_link_has_the_exact_clock_of_1080p60_and_room_for_6_bpp(tmp_path, loop_filter):
    mhz = clocks_of(ROOT / "constraints" / "ulx3s_link.v", tmp_path, loop_filter)
    assert mhz["display_clk"] == Fraction("148.5") and 25.8 <= mhz["link_clk"] < 26
