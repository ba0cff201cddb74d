"""Any component as one file of Verilog-2005 that holds no path and no shared name."""

import re
import unicodedata
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from amaranth.lib import wiring

from ...golden.errors import ParameterError
from .cache import cached
from .hierarchy import Hierarchy, Leaf
from .rams import InstancedRams, portable_source
from .tools import run_tool, tool_version
from .verilog_lint import waivers
from .verilog_tidy import tidy_modules
from .verilog_words import RESERVED
from .wires import Register, crossings

_MAX_NAME_LENGTH = 100
# Some tools refuse a design in which only some files have one.
_TIMESCALE = "`ifndef LINESPIHT_NO_TIMESCALE\n`timescale 1ns / 1ps\n`endif\n"
_PLAIN_SIGNS = str.maketrans("─│►◄▲▼×−·→←", "-|><^vx-*><") | str.maketrans(
    {"±": "+/-", "≤": "<=", "≥": ">=", "…": "...", "²": "^2"}
)
_SCRIPT = (
    # The aliases of a bus's fields would take over its name, a few bits each.
    "read_verilog -lib ram.v; read_rtlil design.il; rename -hide w:*.* w:*]; "
    # Continuous assignments, since `always @*` does not run at time zero in SystemVerilog.
    "proc -norom; memory_collect; "
    # Tables become logic, so that they need no initial values.
    "memory_map -rom-only; setundef -undriven -zero -init; "
    # Step by step: in one `opt`, merged registers can be left with conflicting initial values.
    "opt_clean -purge; opt_merge; opt_muxtree; opt_clean -purge; opt_dff; opt_clean -purge; "
    "opt_expr -mux_undef; opt_merge; opt_clean -purge; "
    # Reads take the clocked form that vendors' tools know. With `no_rw_check` they would give X.
    "attrmap -rename no_rw_check aside; memory_dff; attrmap -rename aside no_rw_check; "
    # A one-hot select would be a casez whose items overlap.
    "pmuxtree; opt_clean -purge; setundef -zero; "
    # A sum's top bits can be copies of its sign, and a wire that feeds itself looks like a loop.
    "splitnets -driver w:$*; opt_clean -purge; "
    # A register that holds only part of a wire is declared under its cell's name.
    "rename -wire -suffix _reg t:$*dff*; write_verilog design.v"
)


class Exported(NamedTuple):
    text: str
    rams: list[Leaf]
    crossings: list[tuple[Register, Register]]


def check_name(name: object, ports: Collection[str] = ()) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ParameterError(
            f"name {name!r} is not a plain Verilog identifier: "
            "use letters, digits and _, and no digit first"
        )
    if name in RESERVED:
        raise ParameterError(f"name {name!r} is a reserved word, not a Verilog identifier")
    if name in ports or name in ("clk", "rst"):
        raise ParameterError(f"name {name!r} is taken by one of the module's own ports")
    if len(name) > _MAX_NAME_LENGTH:
        raise ParameterError(f"name has {len(name)} characters, past the limit, {_MAX_NAME_LENGTH}")


def to_verilog(component: wiring.Component, name: str) -> str:
    return export_verilog(component, name).text


def export_verilog(component: wiring.Component, name: str) -> Exported:
    """The top module is ``name``, and every other one starts with ``name__``."""
    ports = ["__".join(map(str, path)) for path, _, _ in component.signature.flatten(component)]
    check_name(name, ports)
    ram = ram_module(name)
    design, ram_source = Hierarchy(component, name, InstancedRams(ram)), portable_source(ram)

    def build(folder: Path) -> None:
        (folder / "design.il").write_text(design.rtlil, encoding="utf-8")
        (folder / "ram.v").write_text(ram_source, encoding="utf-8")
        run_tool("yosys", ["-p", _SCRIPT], folder)

    folder = cached("verilog", [design.rtlil, _SCRIPT, tool_version("yosys")], build)
    modules = tidy_modules((folder / "design.v").read_text(encoding="utf-8"), name, ports)
    between_clocks = crossings(modules, name)
    for sink in {sink for _, sink in between_clocks}:
        modules[sink.module] = _mark_synchronizer(modules[sink.module], sink.name)
    waived = (
        f"/* verilator lint_off {code} */ // {why}\n" for code, why in waivers(modules).items()
    )
    parts = [_TIMESCALE, "/* verilator lint_save */\n" + "".join(waived)]
    parts += [_comment(design.docstrings[module]) + text for module, text in modules.items()]
    parts += [ram_source] * bool(design.leaves)
    text = "\n".join([*parts, "/* verilator lint_restore */\n"])
    return Exported(text, design.leaves, between_clocks)


def ram_module(name: str) -> str:
    """Each core has its own copy, so that files compiled apart never define a module twice."""
    return f"{name}__generic_ram"


def _mark_synchronizer(module: str, register: str) -> str:
    """``amaranth.lib.cdc`` calls its first register ``stage0``, and has one more after it."""
    if not register.endswith("stage0"):
        return module
    names = "|".join([register, *re.findall(rf"(\w+) <= {register};", module)])
    declaration = rf"^(?=  reg (?:\[\d+:0\] )?(?:{names});)"
    return re.sub(declaration, '  (* ASYNC_REG = "TRUE" *)\n', module, flags=re.MULTILINE)


def _comment(docstring: str) -> str:
    """In ASCII, since not every tool reads more. The corners of a drawing become ``+``."""
    signs = docstring.replace("``", "'").translate(_PLAIN_SIGNS)
    signs = unicodedata.normalize("NFKD", re.sub("[\u2500-\u257f]", "+", signs))
    plain = signs.encode("ascii", "namereplace").decode()
    return "".join(f"// {line}".rstrip() + "\n" for line in plain.splitlines())
