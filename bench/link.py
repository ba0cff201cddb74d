"""A whole video link at 1080p60: what each fault costs, and both ends on a ULX3S."""

import hashlib
import json
import re
import shutil
from dataclasses import replace
from importlib import resources
from pathlib import Path

import numpy as np

from linespiht import CoreConfig, ToolError
from linespiht.hw.flow import export
from linespiht.hw.flow.cache import cached
from linespiht.hw.flow.fingerprint import fingerprint
from linespiht.hw.flow.rams import ECP5_FILE, ECP5_MODULE
from linespiht.hw.flow.tools import own_program, program_version, run_tool, tool_version
from linespiht.hw.ports.top import top_component
from linespiht.sim.benches.link import TIMING_1080P60
from linespiht.sim.benches.link_trial import FAULTS, Trial

from . import inputs, store
from .markdown import STALE, number, table
from .store import Results

CONFIG = CoreConfig(channels=3, order="onepass", ports="video")
BPP = 6
PARTS = ("link", "link-board")

_BOARD = "ulx3s_link"
_ENDS = {"encoder": "link_transmitter", "decoder": "link_receiver"}
_CELLS = {"LUTs": "TRELLIS_COMB", "Flip-flops": "TRELLIS_FF", "Block RAMs": "DP16KD"}
_CELLS |= {"Pins": "TRELLIS_IO", "PLLs": "EHXPLLL"}
_CLOCKS = {
    "camera": r"camera|transmitter\.pixel",
    "display": r"display|receiver\.pixel",
    "link": "link_clk",
}
"""Yosys names a net after any one of its wires."""


def rtl_hash(part: str) -> str:
    """Of both ends' logic, and for the board also of its top level and pins without comments."""
    pieces = [fingerprint(top_component(replace(CONFIG, core=core))) for core in _ENDS]
    if part == "link-board":
        for text in _board_files().values():
            pieces += re.sub(r"(//|#(?!\()).*", "", text).split()
    return hashlib.blake2b(" ".join(pieces).encode(), digest_size=8).hexdigest()


def is_stale(results: Results) -> bool:
    return results["rtl"] != results["rtl_now"]


def note_hash(docs: Path, part: str) -> None:
    """Stores the hash that the logic has now, beside the one that it was measured with."""
    store.save(docs, part, store.load(docs, part) | {"rtl_now": rtl_hash(part)})


def _hashes(part: str) -> Results:
    return dict.fromkeys(("rtl", "rtl_now"), rtl_hash(part))


def _board_files() -> dict[str, str]:
    folder = resources.files("linespiht.constraints")
    return {file: (folder / file).read_text("utf-8") for file in (f"{_BOARD}.v", f"{_BOARD}.lpf")}


def run_faults(images: list[np.ndarray], docs: Path) -> int:
    """Gives the number of faults from which the link did not recover in time."""
    if not (verilator := own_program("VERILATOR") or shutil.which("verilator")):
        raise ToolError("part link needs Verilator: install it, or set VERILATOR")
    photographs = inputs.mosaic(images, 1080, 1920, 90)
    noise = np.random.default_rng(0).integers(256, size=photographs.shape, dtype=np.uint8)
    trial = Trial(CONFIG, TIMING_1080P60, [photographs, noise, photographs[::-1]], BPP)
    outcomes = trial.run(FAULTS, verilator=verilator)
    del outcomes["start"]
    results = _hashes("link") | {
        "setting": store.setting(["linespiht"], program_version(verilator).split(maxsplit=1)[1]),
        "link_mhz": round(1e9 / trial.link_fs, 2),
        "faults": {
            name: {
                "wrong_rows": outcome.wrong_rows,
                "counts": outcome.counts,
                "recovered": outcome.has_recovered(FAULTS[name]),
                "latency_lines": outcome.latency_lines and round(outcome.latency_lines, 2),
            }
            for name, outcome in outcomes.items()
        },
    }
    store.save(docs, "link", results)
    return sum(not outcome.has_recovered(FAULTS[name]) for name, outcome in outcomes.items())


def run_board(docs: Path) -> None:
    """Routes the exported Verilog of both ends, under the top level in constraints/."""
    files, hashes = {}, _hashes("link-board")
    for core, name in _ENDS.items():
        exported = export.core_files(replace(CONFIG, core=core), name)
        files |= {file: exported[file] for file in (ECP5_FILE, f"{name}.v")}
    files |= _board_files()
    sources = " ".join(file for file in files if file.endswith(".v"))
    script = f"read_verilog -defer -DLINESPIHT_RAM={ECP5_MODULE} {sources}; "
    script += f"synth_ecp5 -top {_BOARD} -json netlist.json"
    options = f"--85k --package CABGA381 --speed 6 --json netlist.json --lpf {_BOARD}.lpf --seed 1"
    options += " --placer-heap-timingweight 40 --timing-allow-fail --report report.json"
    tools = [tool_version("yosys"), tool_version("nextpnr-ecp5")]

    def build(folder: Path) -> None:
        for file, text in files.items():
            (folder / file).write_text(text, encoding="utf-8")
        run_tool("yosys", ["-p", script], folder)
        run_tool("nextpnr-ecp5", options.split(), folder)

    folder = cached("link-board", [files, script, options, tools], build)
    report = json.loads((folder / "report.json").read_text())
    clocks = {
        side: next(found for net, found in report["fmax"].items() if re.search(wires, net))
        for side, wires in _CLOCKS.items()
    }
    results = hashes | {
        "setting": store.setting(["linespiht"], *tools),
        "cells": {name: report["utilization"][cell]["used"] for name, cell in _CELLS.items()},
        "mhz": {side: {k: round(mhz, 1) for k, mhz in clocks[side].items()} for side in clocks},
    }
    store.save(docs, "link-board", results)


def sections(docs: Path) -> dict[str, str]:
    parts = {"link": _faults, "link-board": _board}
    return {part: text(found) for part, text in parts.items() if (found := store.load(docs, part))}


def _faults(results: Results) -> str:
    rows = (
        [
            name[0].upper() + name[1:],
            " / ".join(map(number, fault["wrong_rows"])) + " (too many)" * (not fault["recovered"]),
            ", ".join(f"{counter} {count}" for counter, count in fault["counts"].items()),
        ]
        for name, fault in results["faults"].items()
    )
    head = ["Fault" + STALE * is_stale(results), "Wrong rows in that frame and the next", "Counted"]
    latencies = list(filter(None, (fault["latency_lines"] for fault in results["faults"].values())))
    return (
        f"{table(head, rows)}\n\n"
        f"The link's clock is {results['link_mhz']} MHz. In the last frame after each fault, a "
        f"pixel takes {min(latencies):.1f} to {max(latencies):.1f} lines from camera to display."
    )


def _board(results: Results) -> str:
    mark = STALE * is_stale(results)
    head = [name + mark for name in results["cells"]]
    cells = table(head, [[number(n) for n in results["cells"].values()]])
    rows = ([side, mhz["constraint"], mhz["achieved"]] for side, mhz in results["mhz"].items())
    clocks = table(["Clock", "Needs, MHz", f"Reaches, MHz{mark}"], sorted(rows))
    return f"{cells}\n\n{clocks}"
