"""A core behind AXI4-Stream ports, with a register at every one."""

from amaranth import Cat, ClockDomain, Module, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from ..config import CoreConfig
from ..cores import build_core, ends_frame
from ..lib.buffers import SkidBuffer, stream_ports
from ..lib.signals import copy
from .axi_framer import Framer
from .control.probe import Probe
from .pins import axi_ports, has_keep, status_flags


def connect_extras(m: Module, domain: str, pins: wiring.Component, core: wiring.Component) -> None:
    """Joins the ``encoder_extras`` to a core, each through a register."""
    if "rtp" in core.signature.members:
        for name, _ in core.rtp.shape():
            m.d[domain] += core.rtp[name].eq(getattr(pins, f"cfg_{name}"))
    if "frame_bytes" in core.signature.members:
        m.d[domain] += pins.frame_done.eq(core.frame_done)
        with m.If(core.frame_done):
            m.d[domain] += pins.frame_bytes.eq(core.frame_bytes)


class Inlet(wiring.Component):
    """A ``SkidBuffer`` whose ``i.ready`` is low in reset, as AXI asks."""

    def __init__(self, shape: ShapeLike) -> None:
        super().__init__(stream_ports(shape, shape))

    def elaborate(self, platform: object) -> Module:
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
    ``aresetn`` reaches past the buffer behind it. docs/reference/cores.md has the faults.
    """

    def __init__(self, config: CoreConfig) -> None:
        self._config, self.probe = config, Probe()
        ports = axi_ports(config)
        super().__init__({p.name: (In if p.is_input else Out)(p.width) for p in ports})

    def elaborate(self, platform: object) -> Module:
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

    def _wrap_encoder(
        self, m: Module, core: wiring.Component
    ) -> tuple[Inlet, SkidBuffer, list[wiring.Component]]:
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
            self.probe.word_moves.eq(core.o.valid & core.o.ready),
            self.probe.frame_ends.eq(self.probe.word_moves & ends_frame(core.o.payload)),
        ]
        if self._config.framing == "rtp":
            m.d.comb += self.m_axis_tuser.eq(outlet.o.payload.length)
        connect_extras(m, "sync", self, core)
        if has_keep(self._config):
            m.d.comb += self.m_axis_tkeep.eq(-1)
        return inlet, outlet, [framer, core]

    def _wrap_decoder(
        self, m: Module, core: wiring.Component
    ) -> tuple[Inlet, SkidBuffer, list[wiring.Component]]:
        config = self._config
        told = {"settings": config.settings} if config.framing == "none" else {}
        inlet = Inlet(data.StructLayout(config.word.members | told))
        outlet = SkidBuffer(data.StructLayout({"video": config.video, "settings": config.settings}))
        video = outlet.o.payload.video
        m.d.comb += [core.i.valid.eq(inlet.o.valid), inlet.o.ready.eq(core.i.ready)]
        m.d.comb += copy(core.i.payload, inlet.o.payload, "data", "last")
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
            self.probe.word_moves.eq(core.i.valid & core.i.ready),
            self.probe.frame_ends.eq(core.o.valid & core.o.ready & core.o.payload.ends_frame),
            self.probe.width.eq(core.settings.width),
            self.probe.height.eq(core.settings.height),
        ]
        if config.framing == "none":
            m.d.comb += core.given.eq(inlet.o.payload.settings)
            m.d.comb += inlet.i.payload.settings.eq(self._settings("cfg"))
        return inlet, outlet, [core]
