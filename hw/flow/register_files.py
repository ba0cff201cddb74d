"""A register map as a table, a C header and SystemRDL."""

from ..ports.control.map import Access, Field, Register

_RDL_PROPERTIES = {
    Access.CONSTANT: "sw = r; hw = na;",
    Access.READ: "sw = r; hw = w;",
    Access.WRITE: "sw = rw; hw = r;",
    Access.COMMAND: "sw = w; hw = r; singlepulse;",
    Access.EVENT: "sw = rw; hw = na; hwset; onwrite = woclr; precedence = hw;",
    Access.COUNT: "sw = r; hw = na; counter;",
    Access.PEAK: "sw = rw; hw = w; we; onwrite = wclr;",
}


def register_table(registers: list[Register]) -> str:
    lines = ["| Address | Register | Bits | Access | Meaning |", "| --- | --- | --- | --- | --- |"]
    for register in registers:
        for field in register.fields:
            high = field.low + field.bits - 1
            bits = f"{high}:{field.low}" if field.bits > 1 else field.low
            address = f"0x{register.address:03X}" * (field is register.fields[0])
            name = _name(register, field, ".")
            lines.append(
                f"| {address} | `{name}` | {bits} | {field.access.value} | {field.meaning} |"
            )
    return "".join(f"{line}\n" for line in lines)


def c_header(prefix: str, about: str, registers: list[Register], has_values: bool = True) -> str:
    """Offsets in bytes, each field's mask and shift, and if it ``has_values``, each constant."""
    prefix, lines = prefix.upper(), []
    for register in registers:
        lines += ["", f"#define {prefix}_REG_{register.name.upper()} 0x{register.address:03X}u"]
        for field in register.fields:
            name, mask = f"{prefix}_{_name(register, field, '_')}", (1 << field.bits) - 1
            lines.append(f"/* {field.meaning.replace('`', '')} ({field.access.value}) */")
            lines.append(f"#define {name}_MASK 0x{mask << field.low:08X}u")
            if field.name != "value":
                lines.append(f"#define {name}_SHIFT {field.low}")
            if field.access is Access.CONSTANT and (has_values or register.name == "id"):
                lines.append(f"#define {name}_VALUE {field.value}u")
    guard = f"{prefix}_REGISTERS_H"
    heading = [f"/* {about} */", "/* SPDX-License-Identifier: BSD-2-Clause */"]
    return "\n".join([*heading, f"#ifndef {guard}", f"#define {guard}", *lines, "", "#endif\n"])


def system_rdl(name: str, about: str, registers: list[Register]) -> str:
    """A backslash lets a name be one of SystemRDL's keywords."""
    lines = ["// SPDX-License-Identifier: BSD-2-Clause", f"addrmap \\{name} {{"]
    lines += [f'  desc = "{about}";', "  default regwidth = 32;"]
    for register in registers:
        lines.append("  reg {")
        for field in register.fields:
            reset = "" if field.access is Access.READ else f" = {field.value:#x}"
            lines += [
                f'    field {{ {_RDL_PROPERTIES[field.access]} desc = "{field.meaning}"; }}',
                f"      {field.name.upper()}[{field.low + field.bits - 1}:{field.low}]{reset};",
            ]
        lines.append(f"  }} {register.name.upper()} @ {register.address:#05x};")
    return "\n".join([*lines, "};\n"])


def _name(register: Register, field: Field, separator: str) -> str:
    """A register that is one value has no name for it."""
    return f"{register.name}{f'{separator}{field.name}' * (field.name != 'value')}".upper()
