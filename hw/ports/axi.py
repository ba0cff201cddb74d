"""A core behind AXI4-Stream ports, with a register at every one."""

from typing import Any, NamedTuple

from amaranth import Cat, ClockDomain, Module, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..config import CoreConfig
from ..cores import build_core
from ..lib.buffers import SkidBuffer, stream_ports
from .axi_framer import FRAMING_FLAGS, Framer

_FLAG_MEANINGS = {
    "bad_setting": "A frame's settings were out of range, and the frame is dropped",
    "early_eol": "TLAST came early, and the line is filled with zeros",
    "late_eol": "TLAST was missing, and pixels are dropped until it comes",
    "early_sof": "TUSER came early, and the old frame is filled with zeros",
    "late_sof": "TUSER was missing, and pixels are dropped until it comes",
    "bad_header": "A file's header was damaged, and the file is dropped",
    "unsupported": "The core was not built for this file, and the file is dropped",
    "ended_early": "TLAST came before the end of the file",
    "bad_crc": "The payload's CRC was wrong, or TLAST came late",
}
_PACKET_MEANINGS = {
    "bad_setting": "A frame was lossless or its settings were out of range, and it is dropped",
    "bad_header": "A packet's header was damaged",
    "unsupported": "The core was not built for a packet, and it is dropped",
    "ended_early": "A frame's last packet was lost",
    "bad_crc": "A packet's CRC was wrong",
    "lost_segment": "A segment is concealed",
}
_RECOVERY_MEANING = "A frame ended early: it is filled with zeros, and the next is dropped"


class Port(NamedTuple):
    name: str
    is_input: bool
    width: int
    meaning: str


def status_flags(config: CoreConfig) -> tuple[str, ...]:
    return config.flags + (FRAMING_FLAGS if config.core == "encoder" else ())


def video_bits(config: CoreConfig) -> int:
    """Video TDATA is padded to whole bytes."""
    return -(-config.pixels.size // 8) * 8


def has_keep(config: CoreConfig) -> bool:
    """A bus of more than 32 bits has TKEEP, which DMA engines and width converters expect."""
    return config.bus_bytes > 4


def axi_ports(config: CoreConfig) -> list[Port]:
    """Every port of ``AxiCore(config)``, in order."""
    encodes = config.core == "encoder"
    video = [
        ("tdata", video_bits(config), _pixel_meaning(config)),
        ("tuser", 1, "First pixel of a frame"),
        ("tlast", 1, "Last pixel of a line"),
    ]
    file = [
        ("tdata", 8 * config.bus_bytes, "Bytes of the file, the first in bits 7:0"),
        ("tlast", 1, "Last word of the file"),
    ]
    if config.packets:
        file[0] = ("tdata", 8 * config.bus_bytes, "Bytes of packets, the first in bits 7:0")
        file[1] = ("tlast", 1, "Last word of a frame" if encodes else "Ignored")
    if has_keep(config):
        meaning = "All ones" if encodes else "All ones, unless a file is cut short within a word"
        file.insert(1, ("tkeep", config.bus_bytes, meaning))
    ports = [Port("aclk", True, 1, "Clock"), Port("aresetn", True, 1, "Synchronous reset, low")]
    for bus, is_input in (("s_axis", True), ("m_axis", False)):
        ports.append(Port(f"{bus}_tvalid", is_input, 1, "A transfer is offered"))
        ports.append(Port(f"{bus}_tready", not is_input, 1, "A transfer can be taken"))
        signals = video if is_input == encodes else file
        ports += [Port(f"{bus}_{name}", is_input, bits, text) for name, bits, text in signals]
    across, down = config.cell
    budgets = f"1 to {config.max_budget}" if config.holds_segments else "from 1"
    settings = {
        "width": f"Pixels in a line, {across} to {config.max_width}{', even' * (across > 1)}",
        "height": f"Lines in the frame, from {down}{', even' * (down > 1)}",
        "budget": f"Bytes for each {config.params.mode}, {budgets}; no meaning if lossless",
        "lossless": "The frame is lossless",
    }
    prefix, when = ("cfg", "Read") if encodes else ("frame", "Valid")
    for name, field in config.settings:
        meaning = f"{settings[name]}. {when} with TUSER"
        ports.append(Port(f"{prefix}_{name}", encodes, field.width, meaning))
    meanings = _FLAG_MEANINGS | ({"early_sof": _RECOVERY_MEANING} if config.is_onepass else {})
    meanings |= _PACKET_MEANINGS if config.packets else {}
    flags = status_flags(config)
    return ports + [Port(f"status_{flag}", False, 1, meanings[flag]) for flag in flags]


def _pixel_meaning(config: CoreConfig) -> str:
    if config.sampling in ("422", "420"):
        lines = " of even lines" * (config.sampling == "420")
        pixel = f"Y from bit 0, then Cb in even columns and Cr in odd ones{lines},"
    elif config.sampling:
        pixel = f"A sample of the {config.sampling.upper()} mosaic"
    elif config.channels == 1:
        pixel = "Grey"
    else:
        pixel = f"{'Y, Cb and Cr' if config.colour else 'Red, green and blue'} from bit 0 up,"
    others = {
        1: "",
        2: ", then the next pixel, if the line has one",
        4: ", then the next three pixels, if the line has them",
    }
    return f"{pixel} in {config.pixel.size} bits{others[config.pixels_per_clock]}"


class Inlet(wiring.Component):
    """A ``SkidBuffer`` whose ``i.ready`` is low in reset, as AXI asks."""

    def __init__(self, shape: Any) -> None:
        super().__init__(stream_ports(shape, shape))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.skid = skid = SkidBuffer(self.i.payload.shape())
        wiring.connect(m, skid.o, wiring.flipped(self.o))
        m.d.comb += [
            skid.i.valid.eq(self.i.valid & self.i.ready),
            skid.i.payload.eq(self.i.payload),
        ]
        m.d.sync += self.i.ready.eq(skid.o.ready | ~skid.o.valid | (skid.i.ready & ~skid.i.valid))
        return m


class AxiCore(wiring.Component):
    """The encoder or decoder of ``config``, with the ports that ``axi_ports`` lists.

    It keeps the core's throughput. Every output is a register or a constant, and no input but
    ``aresetn`` reaches past the buffer behind it. ``docs/interfaces.md`` says what each fault does.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config = config
        ports = axi_ports(config)
        super().__init__({p.name: (In if p.is_input else Out)(p.width) for p in ports})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.sync = sync = ClockDomain(local=True)
        m.d.comb += [sync.clk.eq(self.aclk), sync.rst.eq(~self.aresetn)]
        m.submodules.core = core = build_core(self._config)
        wrap = self._wrap_encoder if self._config.core == "encoder" else self._wrap_decoder
        inlet, outlet, sources = wrap(m, core)
        m.submodules.inlet, m.submodules.outlet = inlet, outlet
        m.d.comb += [
            inlet.i.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(inlet.i.ready),
            self.m_axis_tvalid.eq(outlet.o.valid),
            outlet.o.ready.eq(self.m_axis_tready),
        ]
        for flag in status_flags(self._config):
            pulses = Cat(getattr(source, flag) for source in sources if hasattr(source, flag))
            m.d.sync += getattr(self, f"status_{flag}").eq(pulses.any())
        return m

    def _settings(self, prefix: str) -> Value:
        return Cat(getattr(self, f"{prefix}_{name}") for name, _ in self._config.settings)

    def _wrap_encoder(self, m: Module, core: Any) -> tuple[Inlet, SkidBuffer, list[Any]]:
        m.submodules.framer = framer = Framer(self._config)
        inlet, outlet = Inlet(framer.i.payload.shape()), SkidBuffer(self._config.word)
        wiring.connect(m, inlet.o, framer.i)
        wiring.connect(m, framer.o, core.i)
        wiring.connect(m, core.o, outlet.i)
        m.d.comb += [
            inlet.i.payload.pixel.eq(self.s_axis_tdata),
            inlet.i.payload.starts_frame.eq(self.s_axis_tuser),
            inlet.i.payload.ends_line.eq(self.s_axis_tlast),
            inlet.i.payload.settings.eq(self._settings("cfg")),
            core.settings.eq(framer.settings),
            self.m_axis_tdata.eq(outlet.o.payload.data),
            self.m_axis_tlast.eq(outlet.o.payload.last),
        ]
        if has_keep(self._config):
            m.d.comb += self.m_axis_tkeep.eq(-1)
        return inlet, outlet, [framer, core]

    def _wrap_decoder(self, m: Module, core: Any) -> tuple[Inlet, SkidBuffer, list[Any]]:
        config = self._config
        inlet = Inlet(config.word)
        outlet = SkidBuffer(data.StructLayout({"video": config.video, "settings": config.settings}))
        video = outlet.o.payload.video
        wiring.connect(m, inlet.o, core.i)
        kept = self.s_axis_tdata
        if has_keep(config):
            # The bytes that a file lacks read as zeros, as they do in the model.
            kept &= Cat(keep.replicate(8) for keep in self.s_axis_tkeep)
        m.d.comb += [
            inlet.i.payload.data.eq(kept),
            inlet.i.payload.last.eq(self.s_axis_tlast),
            outlet.i.valid.eq(core.o.valid),
            outlet.i.payload.video.eq(core.o.payload),
            outlet.i.payload.settings.eq(core.settings),
            core.o.ready.eq(outlet.i.ready),
            self.m_axis_tdata.eq(video.pixel),
            self.m_axis_tuser.eq(video.starts_frame),
            self.m_axis_tlast.eq(video.ends_line),
            self._settings("frame").eq(outlet.o.payload.settings),
        ]
        return inlet, outlet, [core]
