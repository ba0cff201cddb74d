"""A core in a LiteX SoC. This needs the extra ``linespiht[litex]``."""

from pathlib import Path
from types import SimpleNamespace
from typing import Any

from litex.gen import LiteXModule
from litex.soc.integration.soc import SoCRegion
from litex.soc.interconnect import stream, wishbone
from migen import ClockSignal, Instance, ResetSignal, Signal

from ...golden.errors import ParameterError
from ...hardware import core_config
from ...output import write_file
from ..flow.export import core_files
from ..flow.rams import ECP5_FILE, ECP5_MODULE
from ..flow.verilog import check_name
from ..ports.control.map import ADDRESS_BITS
from ..ports.pins import Port
from ..ports.top import top_ports

_BUS_SIGNALS = ("cyc", "stb", "we", "adr", "sel", "dat_w", "dat_r", "ack")


class LinespihtCore(LiteXModule):
    """A core with its registers on ``bus``, in domain ``sys``. ``options`` are ``write_verilog``'s.

    ``sink`` and ``source`` are its streams, in which ``last`` is TLAST, and TUSER is ``first`` or
    a datagram's ``length``. With video ports, the link is the one stream. Every other port, such
    as ``video_de``, is an attribute. For a design with no CPU, ``control="pins"`` has no ``bus``.

    The build writes the core, its tables and its driver to the folder ``linespiht``.
    """

    def __init__(
        self,
        platform: Any,
        name: str,
        pixel_domain: str = "sys",
        link_domain: str = "sys",
        clock_mhz: float | None = None,
        **options: Any,
    ) -> None:
        if (control := options.pop("control", "wishbone")) not in ("wishbone", "pins"):
            raise ParameterError(f"in LiteX a core has control wishbone or pins, not {control}")
        check_name(name)
        self.config = core_config(control=control, **options)
        self._platform, self._module, self._clock_mhz = platform, f"linespiht_{name}", clock_mhz

        ports = top_ports(self.config)
        wires = {
            ports[0].name: ClockSignal(pixel_domain),
            ports[1].name: ~ResetSignal(pixel_domain),
            "link_clk": ClockSignal(link_domain),
            "link_resetn": ~ResetSignal(link_domain),
        }
        if control == "wishbone":
            wires |= self._add_bus()
        for prefix in ("s_axis_t", "m_axis_t", "link_"):
            wires |= self._add_stream(prefix, ports)
        for port in ports:
            if port.name not in wires:
                wires[port.name] = Signal(port.width, name=port.name)
                setattr(self, port.name, wires[port.name])
        connections = {f"{'i' if p.is_input else 'o'}_{p.name}": wires[p.name] for p in ports}
        self.specials += Instance(self._module, **connections)

    def _add_bus(self) -> dict[str, Any]:
        self.bus = wishbone.Interface(data_width=32, address_width=32, addressing="word")
        # The core has its own events and mask, so it needs only this much of an EventManager.
        self.ev = SimpleNamespace(irq=Signal(name="irq"))
        return {f"wb_{signal}": getattr(self.bus, signal) for signal in _BUS_SIGNALS} | {
            "wb_adr": self.bus.adr[: ADDRESS_BITS - 2],
            "wb_clk": ClockSignal("sys"),
            "wb_rst": ResetSignal("sys"),
            "irq": self.ev.irq,
        }

    def _add_stream(self, prefix: str, ports: list[Port]) -> dict[str, Any]:
        own = {p.name.removeprefix(prefix): p for p in ports if p.name.startswith(prefix)}
        if "data" not in own:
            return {}
        has_length = "length" in own or ("user" in own and own["user"].width > 1)
        name = "sink" if own["data"].is_input else "source"
        layout = [("data", own["data"].width)], [("length", 16)] * has_length
        end = stream.Endpoint(stream.EndpointDescription(*layout), name=name)
        setattr(self, name, end)
        if "ready" not in own:
            self.comb += end.ready.eq(1)
        wires = {signal: getattr(end, signal) for signal in ("valid", "ready", "data", "last")}
        wires |= dict.fromkeys(("user", "length"), end.length if has_length else end.first)
        if "keep" in own:
            # LiteX's streams move whole words.
            wires["keep"] = Signal(own["keep"].width, reset=(1 << own["keep"].width) - 1)
        return {prefix + signal: wire for signal, wire in wires.items()}

    def do_finalize(self) -> None:
        folder = Path(self._platform.output_dir or "build", "linespiht")
        folder.mkdir(parents=True, exist_ok=True)
        files, source = core_files(self.config, self._module, self._clock_mhz), f"{self._module}.v"
        if self._platform.device.startswith("LFE5"):
            files[source] = f"`define LINESPIHT_RAM {ECP5_MODULE}\n{files[source]}"
            self._platform.add_source(str(folder / ECP5_FILE))
        for file, text in files.items():
            write_file(folder / file, text.encode())
        self._platform.add_source(str(folder / source))


def add_linespiht(soc: Any, name: str, origin: int | None = None, **options: Any) -> LinespihtCore:
    """Adds a ``LinespihtCore`` as ``soc.<name>``. Firmware gets NAME_BASE and NAME_INTERRUPT."""
    core = LinespihtCore(soc.platform, name, **options)
    soc.add_module(name, core)
    if core.config.control == "pins":
        return core
    soc.bus.add_slave(name, core.bus, SoCRegion(origin, 1 << ADDRESS_BITS, cached=False))
    if soc.irq.enabled:
        soc.irq.add(name, use_loc_if_exists=True)
    return core
