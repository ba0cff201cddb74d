"""A core behind registers."""

from amaranth import Cat, ClockDomain, DomainRenamer, Module, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.cdc import FFSynchronizer, ResetSynchronizer
from amaranth.lib.wiring import In, Out

from ...config import CoreConfig
from ..pins import Port
from .bank import Bank
from .buses import BUSES
from .mailbox import Mailbox
from .map import fault_ports, register_map, setting_ports
from .tally import Tally, VideoMeter

IRQ = Port("irq", False, 1, "High while a bit of EVENTS is set that IRQ_MASK lets through")


def controlled_ports(ports: list[Port], control: str) -> list[Port]:
    """The ports of ``Controlled``, from those of the core inside it."""
    return [*_passed(ports), *BUSES[control].PORTS, IRQ]


def _passed(ports: list[Port]) -> list[Port]:
    return [port for port in ports if not port.name.startswith(("cfg_", "status_", "count_"))]


class Controlled(wiring.Component):
    """A core whose settings, faults and counters are registers on a clock of their own.

        bus ─ bank ─┬─ mailbox of settings ─► core
                    └─◄ mailbox of reports ─ tally

    All that the bus reads is kept on its own clock, so it is answered whatever the pixel clock
    does. The bus's reset also resets the pixel clock's side of this block, at once and with no
    clock, and disables the core. The core's own reset touches nothing here.
    """

    def __init__(
        self, core: wiring.Component, ports: list[Port], config: CoreConfig, control: str
    ) -> None:
        """``core`` has a ``probe``, and ``ports`` that start with its pixel clock and reset."""
        self._core, self._ports, self._config, self._bus = core, ports, config, BUSES[control]
        outer = controlled_ports(ports, control)
        super().__init__({p.name: (In if p.is_input else Out)(p.width) for p in outer})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._add_domains(m)
        m.submodules.core = self._core
        m.submodules.bus = bus = DomainRenamer("bus")(self._bus())
        registers = {r.name: r for r in register_map(self._config, self._ports)}
        m.submodules.bank = bank = DomainRenamer("bus")(Bank(list(registers.values())))
        wiring.connect(m, bus.registers, bank.bus)
        for inner, ports in ((self._core, _passed(self._ports)), (bus, self._bus.PORTS)):
            for port in ports:
                pin, own = getattr(inner, port.name), getattr(self, port.name)
                m.d.comb += pin.eq(own) if port.is_input else own.eq(pin)

        is_running = Signal()
        is_pending = self._send_settings(m, bank, is_running)
        self._enable(m, bank.value.enable.value, is_pending, is_running)
        self._report(m, bank, self._tally(m, is_running))
        events, mask = bank.value.events, bank.value.irq_mask.value
        raised = Cat(events[field.name] & mask[field.low] for field in registers["events"].fields)
        m.d.bus += self.irq.eq(raised.any())
        m.d.comb += bank.given.status.pending.eq(is_pending)
        return m

    def _add_domains(self, m: Module) -> None:
        clock, reset_pin = (getattr(self, port.name) for port in self._bus.PORTS[:2])
        m.domains.bus = bus = ClockDomain(local=True)
        m.domains.watch = watch = ClockDomain(local=True, async_reset=True)
        was_reset = Signal(init=1, reset_less=True)
        m.d.bus += was_reset.eq(self._bus.reset(reset_pin))
        m.submodules.watch_reset = ResetSynchronizer(was_reset, domain="watch")
        m.d.comb += [
            bus.clk.eq(clock),
            bus.rst.eq(self._bus.reset(reset_pin) | was_reset),
            watch.clk.eq(getattr(self, self._ports[0].name)),
        ]

    def _send_settings(self, m: Module, bank: Bank, is_running: Value) -> Value:
        """Gives whether an APPLY is still under way."""
        ports = setting_ports(self._ports)
        layout = data.StructLayout({name: port.width for name, port in ports.items()})
        m.submodules.settings = mailbox = Mailbox(layout, "bus", "watch")
        applied = Signal(layout)
        for name, port in ports.items():
            m.d.comb += mailbox.i.payload[name].eq(bank.value[name].value)
            m.d.comb += getattr(self._core, port.name).eq(applied[name])
        # An APPLY that still waits for the mailbox must not take half of the next settings along.
        is_stale = Cat(bank.written[name] for name in ports).any()
        stays = mailbox.i.valid & ~mailbox.i.ready
        m.d.bus += mailbox.i.valid.eq((bank.value.apply.value | stays) & ~is_stale)

        # The other cores read their settings at a frame's start, but a display's timing is live.
        if (self._config.core, self._config.ports) == ("decoder", "video"):
            was_in_sync, in_sync = Signal(), self._core.video_vsync
            m.d.watch += was_in_sync.eq(in_sync)
            m.d.watch += mailbox.o.ready.eq(~is_running | in_sync & ~was_in_sync)
        else:
            m.d.comb += mailbox.o.ready.eq(1)
        with m.If(mailbox.o.valid & mailbox.o.ready):
            m.d.watch += applied.eq(mailbox.o.payload)
        return mailbox.i.valid | ~mailbox.i.ready

    def _enable(self, m: Module, is_enabled: Value, is_pending: Value, is_running: Signal) -> None:
        """The core starts only once it has its settings, and the link's side after the pixels'."""
        may_run, seen_may_run, runs = Signal(), Signal(), Signal(reset_less=True)
        m.d.bus += may_run.eq(is_enabled & (may_run | ~is_pending))
        m.submodules.enable = FFSynchronizer(
            may_run, seen_may_run, o_domain="watch", reset_less=False
        )
        reset = self._ports[1].name
        m.d.watch += [runs.eq(seen_may_run), is_running.eq(runs & getattr(self, reset))]
        m.d.comb += getattr(self._core, reset).eq(getattr(self, reset) & runs)
        if self._config.ports == "video":
            m.domains.far = far = ClockDomain(local=True, reset_less=True)
            link_runs = Signal()
            m.submodules.link_enable = FFSynchronizer(runs, link_runs, o_domain="far")
            m.d.comb += [
                far.clk.eq(self.link_clk),
                self._core.link_resetn.eq(self.link_resetn & link_runs),
            ]

    def _tally(self, m: Module, is_running: Value) -> Tally:
        config, core, faults = self._config, self._core, fault_ports(self._ports)
        m.submodules.tally = tally = DomainRenamer("watch")(Tally(list(faults), config.bus_bytes))
        size = probe = core.probe
        if config.ports == "video":
            # Cleared in every clock, each flag is a pulse.
            m.d.comb += [core.status_clear.eq(1), tally.is_locked.eq(core.status_locked)]
        elif config.core == "encoder":
            m.submodules.meter = size = DomainRenamer("watch")(VideoMeter(config.pixels_per_clock))
            m.d.comb += [
                size.moves.eq(self.s_axis_tvalid & self.s_axis_tready),
                size.starts_frame.eq(self.s_axis_tuser),
                size.ends_line.eq(self.s_axis_tlast),
            ]
        m.d.comb += [
            tally.is_running.eq(is_running),
            tally.width.eq(size.width),
            tally.height.eq(size.height),
            tally.word_moves.eq(probe.word_moves),
            tally.fifo_words.eq(probe.fifo_words),
            tally.events.frame.eq(probe.frame_ends),
            *(tally.events[name].eq(getattr(core, port.name)) for name, port in faults.items()),
        ]
        return tally

    def _report(self, m: Module, bank: Bank, tally: Tally) -> None:
        layout = tally.o.payload.shape()
        m.submodules.reports = mailbox = Mailbox(layout, "watch", "bus")
        m.d.comb += [mailbox.i.valid.eq(1), mailbox.i.payload.eq(tally.o.payload)]
        m.d.comb += [tally.o.ready.eq(mailbox.i.ready), mailbox.o.ready.eq(1)]
        report, given = Signal(layout), bank.given
        m.d.bus += report.new.eq(0)
        with m.If(mailbox.o.valid):
            m.d.bus += report.eq(mailbox.o.payload)
        m.d.comb += [
            given.status.running.eq(report.running),
            given.status.locked.eq(report.locked),
            given.size.width.eq(report.width),
            given.size.height.eq(report.height),
            given.frame_bytes.value.eq(report.frame_bytes),
            given.fifo_peak.value.eq(report.fifo_bytes),
        ]
        for name, _ in report.new.shape():
            count, counter = report.new[name], "frames" if name == "frame" else f"count_{name}"
            m.d.comb += [given[counter].value.eq(count), given.events[name].eq(count.any())]
