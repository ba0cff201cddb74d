"""The files that go with a core's registers: their descriptions, and the driver."""

from dataclasses import replace
from importlib import resources

from ..config import CoreConfig
from ..ports.control.map import Register, full_map, register_map
from ..ports.top import top_ports
from .register_files import c_header, register_table, system_rdl


def registers_of(config: CoreConfig) -> list[Register]:
    if config.control == "pins":
        return []
    return register_map(config, top_ports(replace(config, control="pins")))


def register_files(name: str, about: str, registers: list[Register]) -> dict[str, str]:
    return {
        f"{name}_registers.md": f"# Registers of {name}\n\n{register_table(registers)}",
        f"{name}.h": c_header(name, f"The registers of a {about}.", registers),
        f"{name}.rdl": system_rdl(name, about, registers),
    }


def driver_files() -> dict[str, str]:
    """They are the same for every core."""
    folder = resources.files("linespiht.hw.soc") / "driver"
    about = "The registers of any linespiht core. Those that a core lacks read as zero."
    files = {file.name: file.read_text("utf-8") for file in folder.iterdir()}
    return files | {"linespiht_registers.h": c_header("linespiht", about, full_map(), False)}
