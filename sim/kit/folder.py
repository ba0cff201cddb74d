"""A folder of golden vectors, with the core and a testbench, that needs no Python."""

import hashlib
import json
import re
import shlex
import shutil
from collections.abc import Sequence
from dataclasses import asdict
from importlib import resources
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ... import __version__
from ...golden.errors import ToolError
from ...hw.config import RTP_SETTINGS, STEP_BITS, CoreConfig
from ...hw.flow import export
from ...hw.flow.cache import cached
from ...hw.flow.tools import own_program, program_version, run_logged
from ...hw.ports.pins import axi_ports, has_keep, status_flags
from ..engines import words
from .stages import STAGES, stage_values
from .vectors import Case, in_sequence

_SETTING_OFFSETS = {"width": 0, "height": 16, "budget": 32, "lossless": 56, "step": 60}
_DIGITS = {"colour": 8, "coefficients": 8, "codes": 3}
_HEX = np.frombuffer(b"0123456789abcdef", np.uint8)


class Coverage(NamedTuple):
    """Percentages, and the report that gives the counts and the tool."""

    lines: float
    toggles: float
    report: str


def write_kit(
    folder: Path, config: CoreConfig, name: str, cases: Sequence[Case], clock_mhz: float | None
) -> None:
    cases, texts = in_sequence(config, cases), export.core_files(config, name, clock_mhz)
    vectors = ["stimulus.hex", "expected.hex", "settings.hex"]
    texts[f"{name}.core"] = export.fusesoc_core(config, name, vectors)
    fields = {"NAME": name, "DESCRIPTION": export.describe(config)} | _bench_fields(config, cases)
    for template in (resources.files(__package__) / "files").iterdir():
        text = re.sub(r"@([A-Z_]+)@", lambda key: fields[key[1]], template.read_text("utf-8"))
        texts[f"{name}_tb.v" if template.name == "testbench.v" else template.name] = text
    for file, text in texts.items():
        (folder / file).write_bytes(text.encode())

    widths = {port.name: port.width for port in axi_ports(config)}
    digits = _DIGITS | {
        "settings": _setting_bits(config) // 4,
        "stimulus": widths["s_axis_tdata"] // 4 + 1,
        "expected": widths["m_axis_tdata"] // 4 + 1,
    }
    counts, index = dict.fromkeys(digits, 0), []
    for case in cases:
        spans = {}
        for kind, values in _words(config, case).items():
            _append_hex(folder / f"{kind}.hex", values, digits[kind])
            spans[kind] = f"{len(values)} from {counts[kind]}"
            counts[kind] += len(values)
        index.append(
            {"name": case.name, "frames": case.settings, "flags": case.flags, "words": spans}
        )
    manifest = {
        "generator": f"linespiht {__version__}",
        "module": name,
        "parameters": asdict(config),
        "words": counts,
        "sha256": {path.name: _sha256(path) for path in sorted(folder.iterdir())},
        "cases": index,
    }
    (folder / "manifest.json").write_bytes(json.dumps(manifest, indent=2).encode() + b"\n")


def measure_coverage(kit: Path) -> Coverage | None:
    """Runs ``make coverage`` on a copy of the kit. None if a program that it needs is missing."""
    verilator = own_program("VERILATOR") or shutil.which("verilator")
    if not (verilator and shutil.which("make") and (own_program("CXX") or shutil.which("g++"))):
        return None
    version = program_version(verilator).removeprefix(verilator).strip()

    def build(folder: Path) -> None:
        shutil.copytree(kit, folder, dirs_exist_ok=True)
        command = ["make", "coverage", f"VERILATOR={_for_make(verilator)}"]
        log = folder / "make.log"
        try:
            run_logged("make coverage", command, log)
        except ToolError:
            if failure := re.search(r"^FAIL: (.*)", log.read_text(errors="replace"), re.MULTILINE):
                raise ToolError(f"the core fails its vectors: {failure[1]}; see {log}") from None
            raise

    log = cached("coverage", [_sha256(kit / "manifest.json"), version], build) / "make.log"
    found = re.findall(r"^(\w+ coverage: ([\d.]+) .*)", log.read_text(), re.MULTILINE)
    report = "".join(f"{line}\n" for line, _ in found) + f"measured by `make coverage`, {version}\n"
    return Coverage(float(found[0][1]), float(found[1][1]), report)


def _for_make(path: str) -> str:
    return shlex.quote(path).replace("$", "$$")


def _setting_bits(config: CoreConfig) -> int:
    return _SETTING_OFFSETS["step"] + STEP_BITS * ("step" in config.settings.members)


def _words(config: CoreConfig, case: Case) -> dict[str, np.ndarray]:
    settings = [sum(n << _SETTING_OFFSETS[key] for key, n in s.items()) for s in case.settings]
    ports = {"stimulus": case.stimulus, "expected": case.expected.copy()}
    ports["settings"] = words.as_words(settings, _setting_bits(config))
    if length := config.word.members.get("length"):
        # The testbench checks a datagram's length by counting.
        low = config.word["length"].offset
        words.flip(ports["expected"], low, words.field(case.expected, low, length))
    if case.stream is None:
        return ports | dict.fromkeys(STAGES, np.zeros(0, np.int32))
    return ports | stage_values(case.stream, case.image)


def _append_hex(path: Path, values: np.ndarray, digits: int) -> None:
    step = 1 << 16
    with path.open("ab") as file:
        for start in range(0, len(values), step):
            part = words.as_words(values[start : start + step], 4 * digits)
            nibbles = np.stack([words.field(part, 4 * n, 4) for n in reversed(range(digits))], 1)
            file.write(np.insert(_HEX[nibbles], digits, ord("\n"), axis=1).tobytes())


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _bench_fields(config: CoreConfig, cases: Sequence[Case]) -> dict[str, str]:
    ports, flags = axi_ports(config), status_flags(config)
    widths = {port.name: port.width for port in ports}
    in_words = sum(len(case.stimulus) for case in cases)
    out_words = sum(len(case.expected) for case in cases)
    encodes = config.core == "encoder"
    parameters = {
        "IN_BITS": widths["s_axis_tdata"],
        "IN_USED_BITS": config.pixels.size if encodes else widths["s_axis_tdata"],
        "OUT_BITS": widths["m_axis_tdata"],
        "IN_WORDS": in_words,
        "OUT_WORDS": out_words,
        "FRAMES": sum(len(case.settings) for case in cases),
        "SETTING_BITS": _setting_bits(config),
        "FLAGS": len(flags),
        "LONG_STOP": min(in_words // 8 + 1, 4096),
        "TIMEOUT": 2000 + 64 * config.max_width * config.strip_height * config.channels,
    }
    checks = [
        f'        check_flag({bit}, "status_{flag}", {sum(c.flags.get(flag, 0) for c in cases)});'
        for bit, flag in enumerate(flags)
    ]
    if "frame_bytes" in widths:
        checks.append(
            '        check_count("frame_bytes in all", counted, OUT_WORDS * OUT_BITS / 8);'
        )
    return {
        "PARAMETERS": "\n".join(f"  localparam integer {k} = {v};" for k, v in parameters.items()),
        "WIRING": _wiring(config),
        "CONNECTIONS": export.connections(ports),
        # A short run is over before an optimiser would have finished.
        "OPTIMISE": "-O1" if in_words + out_words > 200_000 else "-O0",
        "FLAG_CHECKS": "\n".join(checks),
    }


def _wiring(config: CoreConfig) -> str:
    """Ties each port that the testbench does not declare to its place in a word."""
    inputs = {
        "s_axis_tdata": "in_word[IN_BITS-1:0]",
        "s_axis_tkeep": "{IN_BITS / 8{1'b1}}",
        "s_axis_tlast": "in_word[IN_BITS]",
        "s_axis_tuser": "in_word[IN_BITS+1]",
    } | {f"cfg_{name}": f"in_settings >> {low}" for name, low in _SETTING_OFFSETS.items()}
    inputs |= {f"cfg_{name}": "0" for name, _ in RTP_SETTINGS}
    lines = []
    for port in axi_ports(config):
        if not port.name.endswith(("aclk", "aresetn", "tvalid", "tready")):
            source = f" = {inputs[port.name]}" if port.is_input else ""
            lines.append(f"wire [{port.width - 1}:0] {port.name}{source};")
    user, settings = "1'b0", "0"
    if config.core == "decoder":
        user = "m_axis_tuser"
        settings = " | ".join(f"frame_{n} << {_SETTING_OFFSETS[n]}" for n, _ in config.settings)
    # A TKEEP that is not all ones shows as a wrong word.
    lacks_bytes = "~&m_axis_tkeep" if config.core == "encoder" and has_keep(config) else "1'b0"
    if "length" in config.word.members:
        # So does a datagram's last word, if its first came with another length.
        lines += [
            "reg [15:0] announced = 0, moved = 0;",
            "wire [15:0] length = moved == 0 ? m_axis_tuser : announced;",
            "always @(posedge aclk) if (!aresetn) moved <= 0;",
            "  else if (m_axis_tvalid && m_axis_tready)",
            "    {announced, moved} <= {length, m_axis_tlast ? 16'd0 : moved + OUT_BITS[18:3]};",
        ]
        lacks_bytes += " || m_axis_tlast && length != moved + OUT_BITS / 8"
    if "frame_bytes" in config.signature.members:
        lines += [
            "integer counted = 0;",
            "always @(posedge aclk) if (!aresetn) counted <= 0;",
            "  else if (frame_done) counted <= counted + frame_bytes;",
        ]
    flags = ", ".join(f"status_{flag}" for flag in reversed(status_flags(config)))
    lines += [
        f"assign out_word = {{1'b0, {lacks_bytes}, {user}, m_axis_tlast, m_axis_tdata}};",
        f"assign out_settings = {settings};",
        f"assign flags = {{{flags}}};",
    ]
    return "\n".join(f"  {line}" for line in lines)
