"""The cores' stored results as tables."""

from statistics import median

from linespiht.golden.params import STRIP_HEIGHTS
from linespiht.hw.flow.synth import TARGETS
from linespiht.hw.options import CORES

from .clocks import CASES
from .cores import ROWS, SIMULATION
from .markdown import MISSING, number, provenance, table
from .store import Results

_NOT_MEASURED = "Not measured yet."
_FAMILIES = {"ecp5": "ECP5", "ice40": "iCE40", "xc7": "Xilinx 7"}


def sections(cores: Results, quality: Results) -> dict[str, str]:
    found = {target: _resources(cores, target) for target in TARGETS}
    return found | {"clocks": _clocks(cores), "strips": _strips(cores, quality)}


def headline(cores: Results) -> str | None:
    lines = []
    for name, row in ROWS.items():
        if row.is_headline and (report := cores.get(name, {}).get(row.targets[0])):
            figures = number(report["luts"]), report["brams"], number(_clock(report), 1)
            family = _FAMILIES[row.targets[0]]
            lines.append([_title(name), family, *figures, _pixel_rate(cores, name, report)])
    head = ["Core", "FPGA", "LUTs", "Block RAMs", "MHz", "Mpixel/s at 2 bits a sample"]
    return table(head, lines) if lines else None


def _title(name: str) -> str:
    config = ROWS[name].config
    kind = "lines" if config.strip_height == 1 else f"strips of {config.strip_height}"
    colour = "RGB" if config.channels == 3 else "grey"
    pairs = ", 2 pixels a clock" * config.takes_pairs
    return f"{config.core.title()}, `{config.preset}`, {colour} {kind}{pairs}"


def _clock(report: Results) -> float | None:
    return median(report["fmax_mhz"].values()) if report.get("fmax_mhz") else None


def _case(cores: Results, name: str, case: str) -> Results:
    return cores.get(name, {}).get(SIMULATION, {}).get("cases", {}).get(case, {})


def _pixel_rate(cores: Results, name: str, report: Results) -> str:
    pace = _case(cores, name, f"{2 * ROWS[name].config.channels} bpp").get("clocks_per_pixel")
    clock = _clock(report)
    return number(clock / pace, 1) if clock and pace else MISSING


def _measured(cores: Results, step: str) -> dict[str, Results]:
    return {name: cores[name][step] for name in ROWS if step in cores.get(name, {})}


def _resources(cores: Results, target: str) -> str:
    if not (reports := _measured(cores, target)):
        return _NOT_MEASURED
    lines = []
    for name, report in reports.items():
        line = [_title(name), f"`{name}`", *(number(report[k]) for k in ("luts", "ffs", "brams"))]
        clock = number(_clock(report), 1) if report["fits"] else "does not fit"
        lines.append([*line, clock, len(report["fmax_mhz"]), _pixel_rate(cores, name, report)])
    head = ["Core", "Row", "LUTs", "Flip-flops", "Block RAMs", "MHz", "Seeds", "Mpixel/s"]
    columns = 5 if target == "xc7" else len(head)
    text = table(head[:columns], (line[:columns] for line in lines))
    return f"{text}\n\n{provenance(report['setting'] for report in reports.values())}"


def _clocks(cores: Results) -> str:
    def cell(case: Results) -> str:
        stalls = f" ({case['input_stalls']:,})" if "input_stalls" in case else ""
        return number(case["clocks_per_pixel"], 2) + stalls

    if not (runs := _measured(cores, SIMULATION)):
        return _NOT_MEASURED
    lines = [[_title(name), *(cell(run["cases"][c]) for c in CASES)] for name, run in runs.items()]
    return f"{table(['Core', *CASES], lines)}\n\n{provenance(r['setting'] for r in runs.values())}"


def _strips(cores: Results, quality: Results) -> str:
    lines = []
    for rows in (1, *STRIP_HEIGHTS):
        codec = quality.get("codecs", {}).get(f"Strips of {rows}" if rows > 1 else "Lines")
        line = [rows, " / ".join(number(x, 2) for x in codec["psnr"][:2]) if codec else MISSING]
        pairs = []
        for core in CORES:
            name = f"{core}-strip{rows}" if rows > 1 else core
            report = cores.get(name, {}).get("ecp5", {})
            latency = number(_case(cores, name, "2 bpp").get("latency_lines"), 1)
            memory, luts = number(report.get("brams")), number(report.get("luts"))
            pairs.append([memory, latency, luts, number(_clock(report))])
        lines.append(line + [" / ".join(pair) for pair in zip(*pairs, strict=True)])
    return table(["Rows", "dB at 2 / 4 bpp", "Block RAMs", "Latency, lines", "LUTs", "MHz"], lines)
