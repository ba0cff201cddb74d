"""Any component as one file of Verilog-2005 that holds no X, no path and no shared name."""

import re
from collections.abc import Collection
from pathlib import Path

from amaranth.back import rtlil
from amaranth.lib import wiring

from ...golden.errors import ParameterError
from .cache import cached
from .tools import run_tool, tool_version
from .verilog_tidy import tidy_modules
from .verilog_words import RESERVED

WAIVERS = {
    "WIDTH": "operands are extended as Verilog defines, and not by hand",
    "UNUSED": "carries, padding and some fields of a bus are left unread",
    "CMPCONST": "at some sizes, a comparison with an upper limit always gives the same answer",
    "UNSIGNED": "the same, for a lower limit of zero",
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
    """The top module is ``name``, and every other one starts with ``name__``."""
    ports = ["__".join(map(str, path)) for path, _, _ in component.signature.flatten(component)]
    check_name(name, ports)
    design = rtlil.convert(component, name=name, emit_src=False)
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
    modules = tidy_modules(text, name, ports)
    waivers = [f"/* verilator lint_off {code} */ // {why}\n" for code, why in WAIVERS.items()]
    return "\n".join(
        [
            "/* verilator lint_save */\n" + "".join(waivers),
            *modules,
            "/* verilator lint_restore */\n",
        ]
    )
