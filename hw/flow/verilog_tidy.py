"""Rewrites Yosys's Verilog for people and simulators, without changing its logic."""

import re

NO_INIT = "LINESPIHT_NO_INIT"
"""With this macro defined, nothing has an initial value, as on a chip."""

_KEPT_ATTRIBUTES = "no_rw_check|ram_style"
# Some synthesis tools refuse to unroll a longer loop.
_LOOP_WORDS = 4096

_IDENTIFIER = r"(\\\S+ |[\w$]+)"
_REGISTER = re.compile(
    rf"^(  reg (?:signed )?(?:\[\d+:\d+\] )?){_IDENTIFIER}(?: = ([^;]+))?;$", re.MULTILINE
)
_MEMORY = re.compile(
    rf"^(  reg \[\d+:0\] {_IDENTIFIER} \[(\d+):0\];\n)  initial begin\n(.*?)  end\n",
    re.MULTILINE | re.DOTALL,
)
_FLIP_FLOP = re.compile(r"^  (always @\([^\n]*\))\n((?:    .*\n)+)", re.MULTILINE)
_SLICE = r"(\w+)\[(\d+)(?::(\d+))?\]"
_COPY = re.compile(rf"^  assign {_SLICE} = (\w+_reg);", re.MULTILINE)
_BRANCH = re.compile(r"( +(?:(?:else )?if \(.*?\)(?=\s)|else\b)?) ?(.*)")


def tidy_modules(text: str, top: str, ports: list[str]) -> dict[str, str]:
    """Each module's text, by its name. ``ports`` is the order for those of ``top``."""
    text = re.sub(rf"\(\* (?!{_KEPT_ATTRIBUTES}).*? \*\)\s*", "", text)
    text = re.sub(r"\\(\S+)_reg ", _plain_register_name, text)
    text = re.sub(r"\\(\w+)\[([\d:]+)\] ", _plain_slice_name, text)
    modules = {}
    for match in re.finditer(r"^module (\w+).*?^endmodule\n", text, re.MULTILINE | re.DOTALL):
        module = _gather_initial_values(_gather_registers(_untie_buses(match[0])))
        modules[match[1]] = _order_ports(module, ports if match[1] == top else [])
    return modules


def _plain_register_name(match: re.Match[str]) -> str:
    """A register for ``count[7:4]``, and perhaps further slices, becomes ``count_7_4_reg``."""
    return re.sub(r"\W+", "_", match[1].partition("]")[0]) + "_reg"


def _plain_slice_name(match: re.Match[str]) -> str:
    """Yosys has cut a wire whose parts have different drivers."""
    return f"{match[1]}_bits_{match[2].replace(':', '_')}"


def _untie_buses(module: str) -> str:
    """Yosys may feed some bits of a port from others, which a linter takes for a loop.

    Where those others only copy a register, the register is named instead.
    """
    sources: dict[tuple[str, int], str] = {}
    for bus, high, low, name in _COPY.findall(module):
        for place, bit in enumerate(range(int(low or high), int(high) + 1)):
            sources[bus, bit] = f"{name}[{place}]" if low else name

    def untied(assignment: re.Match[str]) -> str:
        def source(part: re.Match[str]) -> str:
            bits = [(part[1], bit) for bit in range(int(part[2]), int(part[3] or part[2]) - 1, -1)]
            if part[1] not in re.findall(r"\w+", assignment[1]) or set(bits) - sources.keys():
                return part[0]
            return f"{{ {', '.join(sources[bit] for bit in bits)} }}"

        return assignment[1] + re.sub(_SLICE, source, assignment[2])

    return re.sub(r"^(  assign .*? = )(.*)", untied, module, flags=re.MULTILINE)


def _gather_registers(module: str) -> str:
    """One block for each clock, and one ``if`` for each enable. Icarus runs that much faster."""
    blocks: dict[tuple[str, ...], dict[tuple[str, ...], list[tuple[str, ...]]]] = {}
    for event, body in _FLIP_FLOP.findall(module):
        conditions, assignments = zip(*_BRANCH.findall(body), strict=True)
        # To synthesize, a block with an asynchronous reset must be a single `if`.
        block = (event, *conditions) if "," in event else (event,)
        blocks.setdefault(block, {}).setdefault(conditions, []).append(assignments)
    lines = []
    for (event, *_), groups in blocks.items():
        lines.append(f"  {event} begin")
        for conditions, registers in groups.items():
            for condition, branch in zip(conditions, zip(*registers, strict=True), strict=True):
                lines += _branch(condition, branch)
        lines.append("  end")
    rest = _FLIP_FLOP.sub("", module).removesuffix("endmodule\n")
    return rest + "".join(f"{line}\n" for line in lines) + "endmodule\n"


def _branch(indented_condition: str, assignments: tuple[str, ...]) -> list[str]:
    condition = indented_condition.lstrip()
    indent = indented_condition.removesuffix(condition)
    if len(assignments) == 1 or not assignments[0]:
        return [indent + f"{condition} {assignments[0]}".strip()]
    body = [f"{indent}  {assignment}" for assignment in assignments]
    return [indent + f"{condition} begin".strip(), *body, f"{indent}end"]


def _order_ports(module: str, order: list[str]) -> str:
    """One port a line. Those that ``order`` lacks come first."""
    heading, body = module.split(");\n", 1)
    start, _, listed = heading.partition("(")
    found = sorted(re.findall(r"\w+", listed), key=lambda port: (port not in ("clk", "rst"), port))
    ports = [port for port in found if port not in order] + [p for p in order if p in found]
    return f"{start}(\n" + ",\n".join(f"  {port}" for port in ports) + f"\n);\n{body}"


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
