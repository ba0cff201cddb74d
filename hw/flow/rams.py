"""A design's RAMs as instances of a Verilog module: the portable one, or the ECP5's."""

from importlib import resources
from typing import Any

from amaranth import Cat, ClockSignal, Const, Instance, Value

from ..lib.ram import Ram

ECP5_MODULE = "linespiht_ram_ecp5"
ECP5_FILE = f"{ECP5_MODULE}.v"


def shipped_text(file: str) -> str:
    return (resources.files(__package__) / "files" / file).read_text("utf-8")


def portable_source(module: str) -> str:
    return shipped_text("ram.v").replace("@NAME@", module)


class InstancedRams:
    """A platform on which every RAM is an instance of ``module``."""

    def __init__(self, module: str) -> None:
        self._module = module

    def get_ram(self, ram: Ram) -> Any:
        if not ram.width:
            return ram.as_array()
        # A RAM of one word has no address bits, which Verilog cannot say.
        address_bits = max(1, len(ram.read.addr))
        padding = Const(0, address_bits - len(ram.read.addr))
        return Instance(
            self._module,
            p_WIDTH=ram.width,
            p_DEPTH=ram.depth,
            p_ADDR_BITS=address_bits,
            p_LATENCY=ram.latency,
            p_STYLE="block" if ram.block else "auto",
            i_clk=ClockSignal(),
            i_write_en=ram.write.en,
            i_write_addr=Cat(ram.write.addr, padding),
            i_write_data=Value.cast(ram.write.data),
            i_read_en=ram.read.en,
            i_read_addr=Cat(ram.read.addr, padding),
            o_read_data=Value.cast(ram.read.data),
        )


class Ecp5Rams:
    """The ECP5 flows' platform. A design needs ``ECP5_FILE`` if it names ``ECP5_MODULE``."""

    def get_ram(self, ram: Ram) -> Any:
        return InstancedRams(ECP5_MODULE).get_ram(ram) if ram.latency == 2 else ram.as_array()
