"""The cores' stored results as tables."""

from functools import partial
from itertools import product

from linespiht.hw.flow.synth import ROUTED_TARGETS

from .clocks import CASES, HARD_NAMES, HARD_RATES
from .cores import COVERAGE, GATES, HARD, MAPPED_TARGETS, PROMISE, ROWS, SIMULATION, SOAK, is_stale
from .markdown import MISSING, STALE, number, table
from .promise import BLANKING
from .store import Results

_NOT_MEASURED = "Not measured yet."
_VIDEO_FORMATS = {
    "2160p60": (3840, 4400, 2250 * 60),
    "2160p30": (3840, 4400, 2250 * 30),
    "1080p60": (1920, 2200, 1125 * 60),
    "1080p30": (1920, 2200, 1125 * 30),
    "720p60": (1280, 1650, 750 * 60),
    "480p60": (640, 800, 525 * 60),
}
"""Each one's width; and with blanking, its width and its lines in a second. Fastest first."""
_FAMILIES = {"ecp5": "ECP5", "ice40": "iCE40", "xc7": "Xilinx 7"}
_FAMILIES |= {"gowin": "Gowin GW2A", "cyclonev": "Cyclone V"}
_SIZES = ("luts", "ffs", "brams")


def sections(cores: Results) -> dict[str, str]:
    tables = {PROMISE: _promise, "clocks": _clocks, HARD: _hard, "mapped": _mapped}
    tables |= {GATES: _gates, COVERAGE: _coverage, SOAK: _soak}
    found = {name: make(cores) for name, make in tables.items()}
    return found | {target: _routed(cores, target) for target in ROUTED_TARGETS}


def headline(cores: Results) -> str | None:
    lines = []
    for name, row in ROWS.items():
        target = row.steps[0]
        if row.is_headline and (report := cores.get(name, {}).get(target)):
            figures = number(report["luts"]), report["brams"], number(_clock(report), 1)
            title = _title(name) + _stale(cores, name, target, row.pace_step)
            lines.append([title, _FAMILIES[target], *figures, _carries(cores, name, report)])
    head = ["Core", "FPGA", "LUTs", "Block RAMs", "MHz", "Carries"]
    if not lines:
        return None
    note = "\n\nA row marked stale was measured before its logic last changed."
    return table(head, lines) + note * any(STALE in line[0] for line in lines)


def _carries(cores: Results, name: str, report: Results) -> str:
    """A one-pass core must reach the format's own pixel clock, with every seed."""
    hertz, pace, config = 1e6 * _clock(report), _pace(cores, name), ROWS[name].config
    if not pace:
        return MISSING
    for video, (width, total, lines_a_second) in _VIDEO_FORMATS.items():
        line_clocks = config.transfers(total) if config.is_onepass else width * pace
        if width <= config.max_width and line_clocks * lines_a_second <= hertz:
            on = "any picture" if config.is_onepass else "photographs at 2 bits a sample"
            return f"{video}, {on}"
    return MISSING


def _title(name: str) -> str:
    config = ROWS[name].config
    kind = "Screen" if config.screen else "One-pass" if config.is_onepass else "Scan"
    colour = "Bayer" if config.sampling else "RGB" if config.channels == 3 else "grey"
    parts = {
        f"{kind} {config.core}": True,
        "`small`": config.preset == "small",
        f"{config.depth}-bit " * (config.depth != 8) + colour: not config.screen,
        f"strips of {config.strip_height}": config.strip_height > config.cell[1],
        f"{config.pixels_per_clock} pixels a clock": config.pixels_per_clock > 1,
        "constant quality": config.variable_size,
        "RTP": config.framing == "rtp",
        "no framing": config.framing == "none",
    }
    return ", ".join(part for part, applies in parts.items() if applies)


def _stale(cores: Results, name: str, *steps: str) -> str:
    return STALE * any(is_stale(cores, name, step) for step in steps)


def _clock(report: Results) -> float:
    """Of the worst seed."""
    return min(report["fmax_mhz"].values())


def _case(cores: Results, name: str, case: str) -> Results:
    return cores.get(name, {}).get(SIMULATION, {}).get("cases", {}).get(case, {})


def _pace(cores: Results, name: str) -> float | None:
    """Clocks a pixel. A scan core's are for the photographs, at 2 bits a sample."""
    if (config := ROWS[name].config).is_onepass:
        if PROMISE not in cores.get(name, {}):
            return None
        return (config.transfers(config.max_width) + BLANKING) / config.max_width
    return _case(cores, name, f"{2 * ROWS[name].config.channels} bpp").get("clocks_per_pixel")


def _measured(cores: Results, step: str) -> dict[str, Results]:
    return {name: cores[name][step] for name in ROWS if step in cores.get(name, {})}


def _routed(cores: Results, target: str) -> str:
    reports, lines = _measured(cores, target), []
    for name, report in reports.items():
        title, pace = _title(name) + _stale(cores, name, target), _pace(cores, name)
        seeds = sorted(report["fmax_mhz"], key=int)
        clocks = " / ".join(number(report["fmax_mhz"][seed], 1) for seed in seeds)
        sizes = (number(report[key]) for key in _SIZES)
        lines.append([title, *sizes, clocks, number(pace and _clock(report) / pace)])
    head = ["Core", "LUTs", "Flip-flops", "Block RAMs", "MHz", "Mpixel/s"]
    return _table(head, lines)


def _mapped(cores: Results) -> str:
    lines = []
    for target in MAPPED_TARGETS:
        for name, report in _measured(cores, target).items():
            title = _title(name) + _stale(cores, name, target)
            lines.append([title, _FAMILIES[target], *(number(report[key]) for key in _SIZES)])
    return _table(["Core", "FPGA", "LUTs", "Flip-flops", "Block RAMs"], lines)


def _clocks(cores: Results) -> str:
    def cell(case: Results) -> str:
        stalls = f" ({case['input_stalls']:,})" if "input_stalls" in case else ""
        return number(case["clocks_per_pixel"], 2) + stalls

    runs = _measured(cores, SIMULATION)
    lines = [[case, *(cell(run["cases"][case]) for run in runs.values())] for case in CASES]
    head = ["Picture", *(_title(name) + _stale(cores, name, SIMULATION) for name in runs)]
    return _table(head, lines)


def _promise(cores: Results) -> str:
    """A line for each pair of cores."""
    runs, lines = _measured(cores, PROMISE), []
    for name, run in runs.items():
        if (encoder := name.replace("decoder", "encoder")) in runs.keys() - {name}:
            stale = _stale(cores, name, PROMISE) or _stale(cores, encoder, PROMISE)
            missed, latency = runs[encoder]["missed"] + run["missed"], run["latency_lines"]
            lines.append([_title(name).replace(" decoder", "") + stale, missed, number(latency, 2)])
    return _table(["Cores", "Pixels missed", "Latency, lines"], lines)


def _hard(cores: Results) -> str:
    """The photographs, and each picture that is some core's slowest at some rate."""

    def pace(run: Results, picture: str, bpp: int) -> float:
        return run["cases"][f"{picture}, {bpp} bpp"]["clocks_per_pixel"]

    def cell(run: Results, picture: str) -> str:
        return " / ".join(number(pace(run, picture, bpp), 2) for bpp in HARD_RATES)

    runs, shown = _measured(cores, HARD), ["photographs"]
    for run, bpp in product(runs.values(), HARD_RATES):
        shown.append(max(HARD_NAMES, key=partial(pace, run, bpp=bpp)))
    lines = [
        [f"`{name}`", *(cell(run, name) for run in runs.values())] for name in dict.fromkeys(shown)
    ]
    head = ["Picture", *(_title(name) + _stale(cores, name, HARD) for name in runs)]
    return _table(head, lines)


def _gates(cores: Results) -> str:
    reports, lines = _measured(cores, GATES), []
    for name, report in reports.items():
        config, pace = ROWS[name].config, _pace(cores, name)
        figures = (number(report[key]) for key in ("gates", "rams", "ram_bits"))
        bits = number(pace and config.depth * config.channels / pace, 1)
        lines.append(
            [_title(name) + _stale(cores, name, GATES, ROWS[name].pace_step), *figures, bits]
        )
    head = ["Core", "NAND2 equivalents", "RAMs", "RAM bits", "Bits a clock"]
    return _table(head, lines)


def _coverage(cores: Results) -> str:
    reports = _measured(cores, COVERAGE)
    lines = [
        [_title(name) + _stale(cores, name, COVERAGE), f"{r['lines']} %", f"{r['toggles']} %"]
        for name, r in reports.items()
    ]
    return _table(["Core", "Lines", "Toggles"], lines)


def _soak(cores: Results) -> str:
    runs, counts = _measured(cores, SOAK), ("clocks", "frames", "faults", "resets")
    lines = [
        [_title(name) + _stale(cores, name, SOAK), *(number(run[key]) for key in counts)]
        for name, run in runs.items()
    ]
    return _table(["Core", *map(str.capitalize, counts)], lines)


def _table(head: list[str], lines: list[list[str]]) -> str:
    return table(head, lines) if lines and len(head) > 1 else _NOT_MEASURED
