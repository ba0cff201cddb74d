"""The two buses that can reach a bank of registers."""

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..pins import Port
from .bank import REGISTER_PORT, WORD_ADDRESS_BITS
from .map import ADDRESS_BITS


class Bus(wiring.Component):
    """Has the pins that ``PORTS`` lists, of which the first is its clock."""

    PORTS: list[Port]

    def __init__(self) -> None:
        pins = {p.name: (In if p.is_input else Out)(p.width) for p in self.PORTS}
        super().__init__({**pins, "registers": Out(REGISTER_PORT)})

    @staticmethod
    def reset(pin: Value) -> Value:
        """From the second of its pins."""
        return pin


class AxiLite(Bus):
    """AXI4-Lite, with one read and one write at a time. Each is answered OKAY in two clocks."""

    PORTS = [  # noqa: RUF012
        Port("s_axi_aclk", True, 1, "The registers' clock"),
        Port("s_axi_aresetn", True, 1, "Synchronous reset, low"),
        Port("s_axi_awvalid", True, 1, "A write's address is offered"),
        Port("s_axi_awready", False, 1, "It is taken, together with the data"),
        Port("s_axi_awaddr", True, ADDRESS_BITS, "In bytes"),
        Port("s_axi_wvalid", True, 1, "A write's data is offered"),
        Port("s_axi_wready", False, 1, "It is taken"),
        Port("s_axi_wdata", True, 32, "The word"),
        Port("s_axi_wstrb", True, 4, "Which of its bytes to write"),
        Port("s_axi_bvalid", False, 1, "A write's answer is offered"),
        Port("s_axi_bready", True, 1, "It is taken"),
        Port("s_axi_bresp", False, 2, "Always OKAY"),
        Port("s_axi_arvalid", True, 1, "A read's address is offered"),
        Port("s_axi_arready", False, 1, "It is taken"),
        Port("s_axi_araddr", True, ADDRESS_BITS, "In bytes"),
        Port("s_axi_rvalid", False, 1, "A read's answer is offered"),
        Port("s_axi_rready", True, 1, "It is taken"),
        Port("s_axi_rdata", False, 32, "The word"),
        Port("s_axi_rresp", False, 2, "Always OKAY"),
    ]

    @staticmethod
    def reset(pin: Value) -> Value:
        return ~pin

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bank, writes, reads = self.registers, Signal(), self.s_axi_arready
        # What is offered must stay until it is taken, so the bank can start a clock before that.
        m.d.comb += [
            bank.writes.eq(self.s_axi_awvalid & self.s_axi_wvalid & ~writes & ~self.s_axi_bvalid),
            bank.write_address.eq(self.s_axi_awaddr[2:]),
            bank.write_data.eq(self.s_axi_wdata),
            bank.write_bytes.eq(self.s_axi_wstrb),
            bank.read_address.eq(self.s_axi_araddr[2:]),
            self.s_axi_awready.eq(writes),
            self.s_axi_wready.eq(writes),
        ]
        m.d.sync += [
            writes.eq(bank.writes),
            self.s_axi_bvalid.eq(writes | self.s_axi_bvalid & ~self.s_axi_bready),
            reads.eq(self.s_axi_arvalid & ~reads & ~self.s_axi_rvalid),
            self.s_axi_rvalid.eq(reads | self.s_axi_rvalid & ~self.s_axi_rready),
        ]
        with m.If(reads):
            m.d.sync += self.s_axi_rdata.eq(bank.read_data)
        return m


class Wishbone(Bus):
    """Classic Wishbone cycles of 32 bits. Each is acknowledged in its third clock."""

    PORTS = [  # noqa: RUF012
        Port("wb_clk", True, 1, "The registers' clock"),
        Port("wb_rst", True, 1, "Synchronous reset, high"),
        Port("wb_cyc", True, 1, "A cycle is under way"),
        Port("wb_stb", True, 1, "It is for this core"),
        Port("wb_we", True, 1, "It is a write"),
        Port("wb_adr", True, WORD_ADDRESS_BITS, "In words"),
        Port("wb_sel", True, 4, "Which bytes to write"),
        Port("wb_dat_w", True, 32, "The word to write"),
        Port("wb_dat_r", False, 32, "The word that is read"),
        Port("wb_ack", False, 1, "The cycle is done"),
    ]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        bank, has_begun, is_done = self.registers, Signal(), Signal()
        is_asked = self.wb_cyc & self.wb_stb
        begins = is_asked & ~has_begun & ~is_done
        m.d.sync += [
            has_begun.eq(begins),
            is_done.eq(has_begun & is_asked),
            self.wb_dat_r.eq(bank.read_data),
        ]
        m.d.comb += [
            bank.writes.eq(begins & self.wb_we),
            bank.write_address.eq(self.wb_adr),
            bank.write_data.eq(self.wb_dat_w),
            bank.write_bytes.eq(self.wb_sel),
            bank.read_address.eq(self.wb_adr),
            # A master may give a cycle up, and must then see no answer.
            self.wb_ack.eq(is_done & is_asked),
        ]
        return m


BUSES: dict[str, type[Bus]] = {"axi-lite": AxiLite, "wishbone": Wishbone}
