"""The two ends of an RTP link in the reference flow, and the Ethernet design on its board."""

import hashlib
import json
import re
import tempfile
from functools import cache
from pathlib import Path

from linespiht import CoreConfig
from linespiht.hw.flow.fingerprint import fingerprint
from linespiht.hw.flow.synth import synthesize
from linespiht.hw.flow.tools import tool_version
from linespiht.hw.ports.top import top_component
from linespiht.hw.soc import colorlight
from linespiht.hw.soc.addresses import Addresses
from linespiht.hw.soc.ethernet import CORE, MODULE
from linespiht.hw.soc.picture import MovingPicture

from . import store
from .link import is_stale
from .markdown import STALE, number, table
from .store import Results

BOARD = "5a-75b-v8"
ENDS = {"rtp-transmitter": "encoder", "rtp-receiver": "decoder"}
PARTS = (*ENDS, "ethernet-board")

_CELLS = {"LUTs": "TRELLIS_COMB", "Flip-flops": "TRELLIS_FF", "Block RAMs": "DP16KD"}
_modules = cache(colorlight.module_files)


def rtl_hash(part: str) -> str:
    """For the board: of the core's and the picture's logic, and of the rest's text."""
    if part in ENDS:
        return fingerprint(top_component(CoreConfig(ENDS[part], **CORE)))
    core = top_component(CoreConfig(**CORE))
    pieces = [fingerprint(core), fingerprint(MovingPicture())]
    top = colorlight.top_files(BOARD, Addresses())
    for text in (*top.values(), _modules()[f"{MODULE}.v"]):
        pieces += re.sub(r"(//|#(?!\()).*", "", text).split()
    return hashlib.blake2b(" ".join(pieces).encode(), digest_size=8).hexdigest()


def note_hash(docs: Path, part: str) -> None:
    store.save(docs, part, store.load(docs, part) | {"rtl_now": rtl_hash(part)})


def run(docs: Path, part: str) -> None:
    hashes = dict.fromkeys(("rtl", "rtl_now"), rtl_hash(part))
    store.save(docs, part, hashes | (_route_end(ENDS[part]) if part in ENDS else _route_board()))


def _route_end(core: str) -> Results:
    report = synthesize(CoreConfig(core, **CORE))
    clocks = json.loads((report.folder / "report.json").read_text())["fmax"]
    sides = {"link" if "link" in net else "pixel": mhz["achieved"] for net, mhz in clocks.items()}
    return {
        "setting": store.setting(["amaranth"], *report.tools),
        "cells": dict(zip(_CELLS, (report.luts, report.ffs, report.brams), strict=True)),
        "mhz": {side: round(sides[side], 1) for side in ("pixel", "link")},
    }


def _route_board() -> Results:
    files = colorlight.top_files(BOARD, Addresses()) | _modules()
    with tempfile.TemporaryDirectory() as folder:
        built = colorlight.build_bitstream(BOARD, files, folder)
    tools = map(tool_version, ("yosys", "nextpnr-ecp5"))
    return {
        "setting": store.setting(["amaranth", "litex", "liteeth"], *tools),
        "cells": {name: built.cells[cell] for name, cell in _CELLS.items()},
        "mhz": built.clocks,
    }


def sections(docs: Path) -> dict[str, str]:
    ends = {part: found for part in ENDS if (found := store.load(docs, part))}
    board = store.load(docs, "ethernet-board")
    found = {"rtp-ends": ends and _ends(ends), "ethernet-board": board and _board(board)}
    return {name: text for name, text in found.items() if text}


def _ends(ends: dict[str, Results]) -> str:
    rows = (
        [
            f"`{part}`{STALE * is_stale(end)}",
            *map(number, end["cells"].values()),
            *end["mhz"].values(),
        ]
        for part, end in ends.items()
    )
    head = ["Part", *_CELLS, "`pixel_clk`, MHz", "`link_clk`, MHz"]
    return table(head, rows)


def _board(results: Results) -> str:
    mark = STALE * is_stale(results)
    used = [f"{number(count)} of {number(total)}" for count, total in results["cells"].values()]
    cells = table([name + mark for name in results["cells"]], [used])
    rows = ([name, needs, number(reaches, 1)] for name, (needs, reaches) in results["mhz"].items())
    clocks = table(["Clock", "Needs, MHz", f"Reaches, MHz{mark}"], rows)
    return f"{cells}\n\n{clocks}"
