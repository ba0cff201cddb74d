"""Any component as one file of Verilog-2005 that holds no X, no path and no shared name."""

import re
from pathlib import Path

from amaranth.back import rtlil
from amaranth.lib import wiring

from ...golden.errors import ParameterError
from .cache import cached
from .tools import run_tool, tool_version
from .verilog_words import RESERVED

NO_INIT = "LINESPIHT_NO_INIT"
"""With this macro defined, nothing has an initial value, as on a chip."""

WAIVERS = {
    "WIDTH": "operands are extended as Verilog defines, and not by hand",
    "UNUSED": "carries, padding and some fields of a bus are left unread",
    "CASEOVERLAP": "one-hot selects are written as casez",
    "UNOPTFLAT": "some bits of a bus depend on others; no bit depends on itself",
    "DECLFILENAME": "all modules are in one file",
    "TIMESCALEMOD": "there are no delays, so any time scale will do",
}
"""Verilator's warnings that the file turns off, for itself alone."""

_MAX_NAME_LENGTH = 100
_SCRIPT = (
    # Continuous assignments, since `always @*` does not run at time zero in SystemVerilog.
    "read_rtlil design.il; proc -norom; memory_collect; "
    # Tables become logic, so that they need no initial values.
    "memory_map -rom-only; setundef -undriven -zero -init; "
    # Step by step: in one `opt`, merged registers can be left with conflicting initial values.
    "opt_clean -purge; opt_merge; opt_muxtree; opt_clean -purge; opt_dff; opt_clean -purge; "
    "opt_expr -mux_undef; opt_merge; opt_clean -purge; "
    # Reads take the clocked form that vendors' tools know. With `no_rw_check` they would give X.
    "attrmap -rename no_rw_check aside; memory_dff; attrmap -rename aside no_rw_check; "
    "opt_clean -purge; setundef -zero; write_verilog design.v"
)
_KEPT_ATTRIBUTES = "no_rw_check|parallel_case|ram_style"
# Some synthesis tools refuse to unroll a longer loop.
_LOOP_WORDS = 4096

_IDENTIFIER = r"(\\\S+ |[\w$]+)"
_REGISTER = re.compile(rf"^(  reg (?:\[\d+:\d+\] )?){_IDENTIFIER}(?: = ([^;]+))?;$", re.MULTILINE)
_MEMORY = re.compile(
    rf"^(  reg \[\d+:0\] {_IDENTIFIER} \[(\d+):0\];\n)  initial begin\n(.*?)  end\n",
    re.MULTILINE | re.DOTALL,
)


def check_name(name: object) -> None:
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise ParameterError(
            f"name {name!r} is not a plain Verilog identifier: "
            "use letters, digits and _, and no digit first"
        )
    if name in RESERVED:
        raise ParameterError(f"name {name!r} is a reserved word, not a Verilog identifier")
    if len(name) > _MAX_NAME_LENGTH:
        raise ParameterError(f"name has {len(name)} characters, past the limit, {_MAX_NAME_LENGTH}")


def to_verilog(component: wiring.Component, name: str) -> str:
    """The top module is ``name``, and every other one starts with ``name__``."""
    check_name(name)
    ports = ["__".join(map(str, path)) for path, _, _ in component.signature.flatten(component)]
    design = rtlil.convert(component, name=name, emit_src=False)
    if name in ports or name in ("clk", "rst"):
        raise ParameterError(f"name {name!r} is taken by one of the module's own ports")
    design = re.sub(
        rf"^(module|  cell) \\{name}\.\S+",
        lambda match: match[0].replace(".", "__"),
        design,
        flags=re.MULTILINE,
    )

    def build(folder: Path) -> None:
        (folder / "design.il").write_text(design, encoding="utf-8")
        run_tool("yosys", ["-p", _SCRIPT], folder)

    folder = cached("verilog", [design, _SCRIPT, tool_version("yosys")], build)
    text = (folder / "design.v").read_text(encoding="utf-8")
    text = re.sub(rf"\(\* (?!{_KEPT_ATTRIBUTES}).*? \*\)\s*", "", text)
    modules = re.findall(r"^module .*?^endmodule\n", text, re.MULTILINE | re.DOTALL)
    modules = [_order_ports(_gather_initial_values(module), name, ports) for module in modules]
    waivers = [f"/* verilator lint_off {code} */ // {why}\n" for code, why in WAIVERS.items()]
    return "\n".join(
        [
            "/* verilator lint_save */\n" + "".join(waivers),
            *modules,
            "/* verilator lint_restore */\n",
        ]
    )


def _order_ports(module: str, top: str, order: list[str]) -> str:
    heading, body = module.split("\n", 1)
    if not heading.startswith(f"module {top}("):
        return module
    found = heading[heading.index("(") + 1 : heading.rindex(")")].split(", ")
    ports = [port for port in found if port not in order] + [p for p in order if p in found]
    return f"module {top}(\n" + ",\n".join(f"  {port}" for port in ports) + f"\n);\n{body}"


def _gather_initial_values(module: str) -> str:
    """Moves them to the module's end, where ``NO_INIT`` can remove them."""
    values: list[str] = []
    read_registers: list[str] = []

    def register(match: re.Match[str]) -> str:
        declaration, name, value = match.groups()
        (values if value else read_registers).append(f"    {name} = {value or 0};\n")
        return f"{declaration}{name};"

    def memory(match: re.Match[str]) -> str:
        declaration, name, depth, words = match[1], match[2], int(match[3]) + 1, match[4]
        for first in range(0, depth, _LOOP_WORDS):
            limit = min(first + _LOOP_WORDS, depth)
            values.append(f"    for (i$ = {first}; i$ < {limit}; i$ = i$ + 1) {name}[i$] = 0;\n")
        values.extend(re.findall(r"^.* = \d+'[hd]0*[1-9a-f].*\n", words, re.MULTILINE))
        return declaration

    module = re.sub(r"^  initial \S+ += \d+'[hd]0+;\n", "", module, flags=re.MULTILINE)
    module, memories = _MEMORY.subn(memory, _REGISTER.sub(register, module))
    if not values:
        return module
    lines = [f"`ifndef {NO_INIT}\n", "  integer i$;\n" * bool(memories), "  initial begin\n"]
    lines += values
    if read_registers:
        # A block RAM's output register cannot be given a value in every FPGA.
        lines += ["`ifndef SYNTHESIS\n", *read_registers, "`endif\n"]
    return module.removesuffix("endmodule\n") + "".join(lines) + "  end\n`endif\nendmodule\n"
