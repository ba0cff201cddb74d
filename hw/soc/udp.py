"""One UDP port on LiteEth, for a source that cannot wait. This needs ``linespiht[litex]``."""

from typing import Any

from liteeth.common import arp_table_request_layout, arp_table_response_layout
from liteeth.core.arp import LiteEthARP
from liteeth.core.ip import LiteEthIP
from liteeth.core.udp import LiteEthUDP
from liteeth.mac import LiteEthMAC
from litex.gen import LiteXModule
from litex.gen.genlib.misc import WaitTimer
from litex.soc.interconnect import stream
from migen import FSM, If, NextState, NextValue, Signal

WORD_BITS = 32
SETTINGS = {"mac_address": 48, "ip_address": 32, "udp_port": 16, "destination": 32}

_REST_SECONDS = 1.25
"""LiteEth's ARP cache empties after a second without a request."""


class Neighbour(LiteXModule):
    """Stands between LiteEth's IP and its ARP table, and answers at once for one ``address``.

    LiteEth alone holds a datagram for most of a second while nobody answers, and never asks again
    while datagrams flow. A switch would then flood all its ports with the video for a PC that has
    left. This asks in the background: all the time until the PC ``is_found``, and then after each
    rest. Meanwhile LiteEth drops datagrams as fast as they come.
    """

    def __init__(self, table: Any, address: Signal, clock_hz: float) -> None:
        self.request = stream.Endpoint(arp_table_request_layout)
        self.response = stream.Endpoint(arp_table_response_layout)
        self.is_found = Signal()
        self.rest = rest = WaitTimer(_REST_SECONDS * clock_hz)
        # These are LiteEth's own tests for a broadcast and a multicast, which need no ARP.
        is_group = (address[:8] == 0xFF) | (address[28:] == 0xE)
        self.comb += [
            self.request.ready.eq(1),
            self.response.valid.eq(1),
            self.response.failed.eq(~self.is_found),
            table.request.ip_address.eq(address),
        ]
        self.fsm = fsm = FSM(reset_state="START")
        fsm.act("START", NextValue(self.is_found, is_group), If(~is_group, NextState("ASK")))
        fsm.act("ASK", table.request.valid.eq(1), If(table.request.ready, NextState("WAIT")))
        answer = [
            NextValue(self.is_found, ~table.response.failed),
            NextValue(self.response.mac_address, table.response.mac_address),
            NextState("REST"),
        ]
        fsm.act("WAIT", table.response.ready.eq(1), If(table.response.valid, *answer))
        fsm.act("REST", rest.wait.eq(1), If(rest.done | ~self.is_found, NextState("ASK")))


class UdpPort(LiteXModule):
    """LiteEth's MAC, ARP, IP and UDP, in domain ``sys``. Each of ``SETTINGS`` is an attribute.

    With ``send``, datagrams go to ``udp_port`` at ``destination`` while it ``is_sending``. With
    ``receive``, they are those for that port at ``ip_address``. It answers ARP, and nothing else.

    LiteEth does not reach 125 MHz on an ECP5, so all but its crossings takes a word at a time. To
    keep up with a gigabit, ``clock_hz`` is well above 31.25 MHz.
    """

    def __init__(self, phy: Any, clock_hz: float) -> None:
        for name, bits in SETTINGS.items():
            setattr(self, name, Signal(bits, name=name))
        own = self.mac_address, self.ip_address
        # Sixteen words are one LUT RAM deep, which the PHY's clock reads with time to spare.
        crossings = {"tx_cdc_depth": 16, "tx_cdc_buffered": True, "rx_cdc_buffered": True}
        self.mac = LiteEthMAC(phy, WORD_BITS, with_sys_datapath=True, **crossings)
        self.arp = LiteEthARP(self.mac, *own, clock_hz, dw=WORD_BITS)
        self.neighbour = Neighbour(self.arp.table, self.destination, clock_hz)
        self.ip = LiteEthIP(self.mac, *own, self.neighbour, with_broadcast=False, dw=WORD_BITS)
        self.udp = LiteEthUDP(self.ip, self.ip_address, WORD_BITS)
        self._port = self.udp.crossbar.get_port(self.udp_port, WORD_BITS)
        self.is_sending = self.neighbour.is_found

    def send(self, datagrams: stream.Endpoint) -> None:
        """They are whole words with a ``length``, and have no gaps: a MAC cannot pause."""
        sink = self._port.sink
        self.comb += [
            datagrams.connect(sink),
            sink.last_be.eq(datagrams.last << WORD_BITS // 8 - 1),
            sink.src_port.eq(self.udp_port),
            sink.dst_port.eq(self.udp_port),
            sink.ip_address.eq(self.destination),
            self._port.source.ready.eq(1),
        ]

    def receive(self, datagrams: stream.Endpoint) -> None:
        """LiteEth passes on a frame whose CRC is wrong, and only marks its last word.

        That word is given twice, so that the size is no multiple of 16 and the core drops it.
        """
        source, repeats = self._port.source, Signal()
        is_spoilt = source.last & (source.error != 0) & ~repeats
        self.comb += [
            source.connect(datagrams, keep={"valid", "data"}),
            datagrams.last.eq(source.last & ~is_spoilt),
            source.ready.eq(datagrams.ready & ~is_spoilt),
        ]
        self.sync += If(datagrams.valid & datagrams.ready, repeats.eq(is_spoilt))
