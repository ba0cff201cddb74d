"""What both ends of a link have: their ports, clocks, clock crossing and counters."""

from amaranth import ClockDomain, DomainRenamer, Module, Shape, Signal, Value
from amaranth.hdl import ShapeLike
from amaranth.lib import fifo, wiring
from amaranth.lib.wiring import In, Out

from ...config import STEP_BITS, CoreConfig
from ...lib.buffers import SkidBuffer, stream_ports
from ..control.probe import Probe
from ..pins import LENGTH_MEANING, STEP_MEANING, Port, encoder_extras
from .display import PERIODS

COUNTER_BITS = 16

_FAULTS = {
    "encoder": {
        "overflow": "The link or the core fell behind, and the rest of a frame was dropped",
        "bad_frame": "A frame differed in size from the others, or the core refused its settings",
    },
    "decoder": {
        "overflow": "Words came faster than they could be shown, and some were dropped",
        "underflow": "A pixel was not ready in time, and the rest of its frame was black",
        "lost": "A segment was lost or late, and its rows were concealed",
        "unsupported": "A segment was for another core, or a frame was not the display's size",
        "missed": "The display showed a frame of which no segment came in time",
    },
}
_PERIOD_NAMES = {"sync": "sync pulse", "back": "back porch", "front": "front porch"}


def video_ports(config: CoreConfig) -> list[Port]:
    """Every port of an end, in order. Those named ``link_`` belong to the link's clock."""
    sends, bus = config.core == "encoder", 8 * config.bus_bytes
    is_rtp = config.framing == "rtp"
    content = "a datagram" if is_rtp else "packets"
    last = f"Last word of a {'datagram' if is_rtp else 'frame'}"
    ports = [
        Port("pixel_clk", True, 1, f"The {'camera' if sends else 'display'}'s clock"),
        Port("pixel_resetn", True, 1, "Synchronous reset, low"),
        Port("video_data", sends, config.pixels.size, "A transfer, packed as in AXI's TDATA"),
        Port("video_de", sends, 1, "High throughout each line's pixels"),
        Port("video_hsync", sends, 1, "Not used: DE marks the lines" if sends else "High in sync"),
        Port("video_vsync", sends, 1, "Rises between frames" if sends else "High in sync"),
        Port("link_clk", True, 1, "The link's clock"),
        Port("link_resetn", True, 1, "Synchronous reset, low"),
        Port("link_data", not sends, bus, f"Bytes of {content}, the first in bits 7:0"),
        Port("link_valid", not sends, 1, f"A word is {'offered' if sends else 'there'}"),
    ]
    if sends:
        ports += [
            Port("link_ready", True, 1, "The link takes the word"),
            Port("link_last", False, 1, last),
            *[Port("link_length", False, 16, LENGTH_MEANING)] * is_rtp,
            Port("cfg_budget", True, config.budget_bits, "Bytes a segment. Read at VSYNC"),
            *[Port("cfg_step", True, STEP_BITS, f"{STEP_MEANING}. Read at VSYNC")]
            * config.variable_size,
            *encoder_extras(config),
            Port("frame_width", False, 16, "Pixels in a line, as measured"),
            Port("frame_height", False, 16, "Lines in a frame, as measured"),
            Port("status_locked", False, 1, "The frame's size is known"),
        ]
    else:
        if is_rtp:
            delay = f"Further lines that a datagram may be late; at most {config.max_delay} count"
            ports.append(Port("link_ready", False, 1, "The word can be taken"))
            ports.append(Port("link_last", True, 1, last))
            ports.append(Port("cfg_delay", True, 8, delay))
        ports.append(Port("cfg_width", True, 16, "Pixels in a line"))
        ports.append(Port("cfg_height", True, 16, "Lines in a frame"))
        for axis, unit in (("h", "Clocks"), ("v", "Lines")):
            for name, text in _PERIOD_NAMES.items():
                meaning = f"{unit} of {text}, from 1"
                ports.append(Port(f"cfg_{axis}_{name}", True, PERIODS[name].width, meaning))
        ports.append(Port("status_locked", False, 1, "The last segment came, and was sound"))
    ports.append(Port("status_clear", True, 1, "Clears the flags and counters below"))
    for name, meaning in _FAULTS[config.core].items():
        ports.append(Port(f"status_{name}", False, 1, f"{meaning}. It stays high"))
        ports.append(Port(f"count_{name}", False, COUNTER_BITS, "How often; it stops at its top"))
    return ports


class LinkEnd(wiring.Component):
    """A component with the ports that ``video_ports`` lists."""

    def __init__(self, config: CoreConfig) -> None:
        self._config, self.probe = config, Probe()
        ports = video_ports(config)
        super().__init__({p.name: (In if p.is_input else Out)(p.width) for p in ports})

    def _add_domains(self, m: Module, restart: Value) -> None:
        """``sync`` is ``pixel`` for the data path, which ``restart`` resets as well."""
        for name, clock, reset in (
            ("link", self.link_clk, ~self.link_resetn),
            ("pixel", self.pixel_clk, ~self.pixel_resetn),
            ("sync", self.pixel_clk, ~self.pixel_resetn | restart),
        ):
            domain = ClockDomain(name, local=True)
            m.domains += domain
            in_reset = Signal(init=1, reset_less=True, name=f"{name}_in_reset")
            m.d[name] += in_reset.eq(reset)
            m.d.comb += [domain.clk.eq(clock), domain.rst.eq(in_reset)]

    def _count(self, m: Module, **faults: Value) -> None:
        clears = Signal()
        m.d.pixel += clears.eq(self.status_clear)
        for name, fault in faults.items():
            flag, count = getattr(self, f"status_{name}"), getattr(self, f"count_{name}")
            happened, is_full = Signal(name=f"{name}_happened"), Signal(name=f"{name}_is_full")
            m.d.pixel += happened.eq(fault)
            with m.If(clears):
                m.d.pixel += [flag.eq(happened), count.eq(happened), is_full.eq(0)]
            with m.Elif(happened & ~is_full):
                m.d.pixel += [flag.eq(1), count.eq(count + 1), is_full.eq(count[1:].all())]


class Crossing(wiring.Component):
    """A stream from one clock to another, through ``amaranth.lib.fifo.AsyncFIFO``.

    The writing side's reset empties it. It needs eight clocks of the slower side, and the reading
    side sees it as ``was_emptied``.
    """

    DEPTH = 8
    """Covers the pointers' round trip. Deeper, they would take a carry chain, which is too slow."""

    def __init__(self, shape: ShapeLike, i_domain: str, o_domain: str) -> None:
        self._domains = {"w_domain": i_domain, "r_domain": o_domain}
        super().__init__(stream_ports(shape, shape, was_emptied=Out(1)))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        shape = self.i.payload.shape()
        queue = fifo.AsyncFIFO(width=Shape.cast(shape).width, depth=self.DEPTH, **self._domains)
        m.submodules.fifo = queue
        m.submodules.outlet = outlet = DomainRenamer(self._domains["r_domain"])(SkidBuffer(shape))
        wiring.connect(m, wiring.flipped(self.i), queue.w_stream)
        wiring.connect(m, queue.r_stream, outlet.i)
        m.d.comb += self.was_emptied.eq(queue.r_rst)
        wiring.connect(m, outlet.o, wiring.flipped(self.o))
        return m
