"""The cores' stored results as tables."""

from statistics import median

from linespiht.golden.options import STRIP_HEIGHTS
from linespiht.hw.flow.synth import TARGETS
from linespiht.hw.options import CORES

from .clocks import CASES, HARD_NAMES, HARD_RATES
from .cores import COVERAGE, GATES, HARD, PROMISE, ROWS, SIMULATION, is_stale
from .markdown import MISSING, STALE, number, provenance, table
from .promise import BLANKING
from .store import Results

_NOT_MEASURED = "Not measured yet."
_SAMPLINGS: dict[str | None, str] = {"422": "4:2:2", "rggb": "Bayer"}
_VIDEO_FORMATS = {
    "2160p60": (3840, 2250 * 60),
    "2160p30": (3840, 2250 * 30),
    "1080p60": (1920, 1125 * 60),
    "1080p30": (1920, 1125 * 30),
    "720p60": (1280, 750 * 60),
    "720p30": (1280, 750 * 30),
    "480p60": (640, 525 * 60),
}
"""Each one's width, and its lines in a second, blanking included. The fastest come first."""
_FAMILIES = {"ecp5": "ECP5", "ice40": "iCE40", "xc7": "Xilinx 7"}


def sections(cores: Results, quality: Results) -> dict[str, str]:
    found = {target: _resources(cores, target) for target in TARGETS}
    found |= {HARD: _hard(cores), GATES: _gates(cores), COVERAGE: _coverage(cores)}
    found[PROMISE] = _promise(cores)
    return found | {"clocks": _clocks(cores), "strips": _strips(cores, quality)}


def headline(cores: Results) -> str | None:
    lines = []
    for name, row in ROWS.items():
        if row.is_headline and (report := cores.get(name, {}).get(row.targets[0])):
            figures = number(report["luts"]), report["brams"], number(_clock(report), 1)
            family = _FAMILIES[row.targets[0]]
            title = _title(name) + _stale(cores, name, row.targets[0], row.pace_step)
            lines.append([title, family, *figures, _carries(cores, name, report)])
    head = ["Core", "FPGA", "LUTs", "Block RAMs", "MHz", "Carries"]
    if not lines:
        return None
    note = "\n\nA row marked stale was measured before its logic last changed."
    return table(head, lines) + note * any(STALE in line[0] for line in lines)


def _carries(cores: Results, name: str, report: Results) -> str:
    clock, pace, config = _clock(report), _pace(cores, name), ROWS[name].config
    pixels_a_second = clock * 1e6 / pace if clock and pace else 0
    for video, (width, lines_a_second) in _VIDEO_FORMATS.items():
        if width <= config.max_width and width * lines_a_second <= pixels_a_second:
            on = "any picture" if config.is_onepass else "photographs at 2 bits a sample"
            return f"{video}, {on}"
    return MISSING


def _title(name: str) -> str:
    config = ROWS[name].config
    is_line = config.strip_height == config.cell[1]
    kind = "lines" if is_line else f"strips of {config.strip_height}"
    colour = _SAMPLINGS.get(config.sampling) or ("RGB" if config.channels == 3 else "grey")
    depth = f"{config.depth}-bit " * (config.depth != 8)
    lanes = f", {config.pixels_per_clock} pixels a clock" * (config.pixels_per_clock > 1)
    if config.is_onepass:
        preset = "`small`, " * (config.preset == "small")
        quality = ", constant quality" * config.variable_size
        return f"One-pass {config.core}, {preset}{depth}{colour} {kind}{lanes}{quality}"
    return f"Scan {config.core}, `{config.preset}`, {colour} {kind}{lanes}"


def _stale(cores: Results, name: str, *steps: str) -> str:
    return STALE * any(is_stale(cores, name, step) for step in steps)


def _clock(report: Results) -> float | None:
    return median(report["fmax_mhz"].values()) if report.get("fmax_mhz") else None


def _case(cores: Results, name: str, case: str) -> Results:
    return cores.get(name, {}).get(SIMULATION, {}).get("cases", {}).get(case, {})


def _pace(cores: Results, name: str) -> float | None:
    """Clocks a pixel. A scan core's are for the photographs, at 2 bits a sample."""
    if (config := ROWS[name].config).is_onepass:
        if PROMISE not in cores.get(name, {}):
            return None
        return (config.transfers(config.max_width) + BLANKING) / config.max_width
    return _case(cores, name, f"{2 * ROWS[name].config.channels} bpp").get("clocks_per_pixel")


def _pixel_rate(cores: Results, name: str, report: Results) -> str:
    clock, pace = _clock(report), _pace(cores, name)
    return number(clock / pace, 1) if clock and pace else MISSING


def _measured(cores: Results, step: str) -> dict[str, Results]:
    return {name: cores[name][step] for name in ROWS if step in cores.get(name, {})}


def _resources(cores: Results, target: str) -> str:
    reports, lines = _measured(cores, target), []
    for name, report in reports.items():
        title = _title(name) + _stale(cores, name, target, ROWS[name].pace_step)
        line = [title, f"`{name}`", *(number(report[k]) for k in ("luts", "ffs", "brams"))]
        clock = number(_clock(report), 1) if report["fits"] else "does not fit"
        lines.append([*line, clock, len(report["fmax_mhz"]), _pixel_rate(cores, name, report)])
    head = ["Core", "Row", "LUTs", "Flip-flops", "Block RAMs", "MHz", "Seeds", "Mpixel/s"]
    columns = 5 if target == "xc7" else len(head)
    return _with_provenance(head[:columns], [line[:columns] for line in lines], reports)


def _clocks(cores: Results) -> str:
    def cell(case: Results) -> str:
        stalls = f" ({case['input_stalls']:,})" if "input_stalls" in case else ""
        return number(case["clocks_per_pixel"], 2) + stalls

    runs = _measured(cores, SIMULATION)
    lines = [
        [_title(name) + _stale(cores, name, SIMULATION), *(cell(run["cases"][c]) for c in CASES)]
        for name, run in runs.items()
    ]
    return _with_provenance(["Core", *CASES], lines, runs)


def _promise(cores: Results) -> str:
    runs = _measured(cores, PROMISE)
    lines = [
        [
            _title(name) + _stale(cores, name, PROMISE),
            ROWS[name].config.max_width,
            run["missed"],
            number(run.get("latency_lines"), 2),
        ]
        for name, run in runs.items()
    ]
    return _with_provenance(["Core", "Width", "Pixels missed", "Latency, lines"], lines, runs)


def _hard(cores: Results) -> str:
    def cell(run: Results, picture: str) -> str:
        cases = (run["cases"].get(f"{picture}, {bpp} bpp", {}) for bpp in HARD_RATES)
        return " / ".join(number(case.get("clocks_per_pixel"), 2) for case in cases)

    runs = _measured(cores, HARD)
    lines = [[f"`{name}`", *(cell(run, name) for run in runs.values())] for name in HARD_NAMES]
    head = ["Picture", *(_title(name) + _stale(cores, name, HARD) for name in runs)]
    return _with_provenance(head, lines, runs)


def _gates(cores: Results) -> str:
    reports, lines = _measured(cores, GATES), []
    for name, report in reports.items():
        config, pace = ROWS[name].config, _pace(cores, name)
        figures = (number(report[key]) for key in ("gates", "ffs", "rams", "ram_bits"))
        bits = number(pace and config.depth * config.channels / pace, 1)
        lines.append(
            [_title(name) + _stale(cores, name, GATES, ROWS[name].pace_step), *figures, bits]
        )
    head = ["Core", "NAND2 equivalents", "Flip-flops", "RAMs", "RAM bits", "Bits a clock"]
    return _with_provenance(head, lines, reports)


def _coverage(cores: Results) -> str:
    reports = _measured(cores, COVERAGE)
    lines = [
        [_title(name) + _stale(cores, name, COVERAGE), f"{r['lines']} %", f"{r['toggles']} %"]
        for name, r in reports.items()
    ]
    return _with_provenance(["Core", "Lines", "Toggles"], lines, reports)


def _with_provenance(head: list[str], lines: list[list[str]], results: dict[str, Results]) -> str:
    if not results:
        return _NOT_MEASURED
    return f"{table(head, lines)}\n\n{provenance(r['setting'] for r in results.values())}"


def _strips(cores: Results, quality: Results) -> str:
    lines = []
    for rows in (1, *STRIP_HEIGHTS):
        codec = quality.get("codecs", {}).get(f"Strips of {rows}" if rows > 1 else "Lines")
        psnr = " / ".join(number(x, 2) for x in codec["psnr"][:2]) if codec else MISSING
        pairs, stale = [], ""
        for core in CORES:
            name = f"{core}-strip{rows}" if rows > 1 else core
            report = cores.get(name, {}).get("ecp5", {})
            stale = stale or _stale(cores, name, "ecp5", SIMULATION)
            latency = number(_case(cores, name, "2 bpp").get("latency_lines"), 1)
            memory, luts = number(report.get("brams")), number(report.get("luts"))
            pairs.append([memory, latency, luts, number(_clock(report))])
        lines.append(
            [f"{rows}{stale}", psnr] + [" / ".join(pair) for pair in zip(*pairs, strict=True)]
        )
    return table(["Rows", "dB at 2 / 4 bpp", "Block RAMs", "Latency, lines", "LUTs", "MHz"], lines)
