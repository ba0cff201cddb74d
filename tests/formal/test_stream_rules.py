"""SymbiYosys proves the stream rules on the exported Verilog: from any state, for all time."""

import pytest
from amaranth import Module, Mux, Value
from amaranth.lib import wiring
from formal.prover import disproved

from linespiht.hw.decoder.scan.reader import BitReader
from linespiht.hw.encoder.scan.packer import BitPacker
from linespiht.hw.flow.verilog import to_verilog
from linespiht.hw.lib.buffers import Fifo, HalfRateBuffer, PingPongBuffer, SkidBuffer
from linespiht.hw.lib.queues import Queue
from linespiht.hw.ports.axi import Inlet


def free_inputs(stage):
    """Connects each input beside the streams to any value in its range, new every clock."""
    connections, used = "", 0
    for name, member in stage.signature.members.items():
        if member.is_port and member.flow == wiring.In:
            width = len(Value.cast(getattr(stage, name)))
            value = f"others[{used}+:{width}]"
            if isinstance(member.shape, range):
                value = f"{value} > {member.shape[-1]} ? 0 : {value}"
            connections, used = f"{connections}.{name}({value}),", used + width
    return connections


def broken_rule(stage, **macros):
    """The name of a rule that ``stage`` can break, or None if all are proved."""
    macros |= {
        "IN_BITS": len(Value.cast(stage.i.payload)),
        "OUT_BITS": len(Value.cast(stage.o.payload)),
        "OTHER_INPUTS": free_inputs(stage),
    }
    return disproved("stream_rules", to_verilog(stage, "stage"), macros)


@pytest.mark.parametrize(
    ("buffer", "sizes", "limits"),
    [
        (SkidBuffer, [4], {"CAPACITY": 2, "LATENCY": 1}),
        (PingPongBuffer, [4], {"CAPACITY": 2, "LATENCY": 1}),
        (Inlet, [4], {"CAPACITY": 2, "LATENCY": 2}),
        (HalfRateBuffer, [4], {"CAPACITY": 1, "LATENCY": 1}),
        (Fifo, [1, 4], {"CAPACITY": 5, "LATENCY": 2}),
        (Queue, [1, 2], {"CAPACITY": 5, "LATENCY": 3}),
        (Queue, [1, 4, True], {"CAPACITY": 4, "LATENCY": 3, "MOST_OFFERED": 4}),
    ],
    ids=["skid", "ping-pong", "inlet", "half rate", "fifo", "queue", "queue with shortcut"],
)
def test_buffer_obeys_the_rules_and_keeps_every_payload_in_order(buffer, sizes, limits):
    assert broken_rule(buffer(*sizes), **limits) is None


@pytest.mark.parametrize(("bits", "deep"), [(8, False), (32, True)], ids=["small", "fast"])
def test_packer_obeys_the_rules_and_gives_each_word_that_it_owes(bits, deep):
    assert broken_rule(BitPacker(bits, deep), PACKED_BITS=bits, LATENCY=3) is None


READER = {"SKIP": "others[4]", "LATENCY": 8}


def test_bit_reader_obeys_the_rules_and_shows_a_window():
    assert broken_rule(BitReader(8), **READER) is None


class Spoilt(wiring.Component):
    """A stage with one fault."""

    def __init__(self, inner, fault):
        self._inner, self._fault = inner, fault
        super().__init__(inner.signature)

    def elaborate(self, platform):
        m = Module()
        m.submodules.inner = self._inner
        wiring.connect(m, wiring.flipped(self), self._inner)
        m.d.comb += self._fault(self, self._inner)
        return m


def test_proof_fails_if_a_stall_is_ignored():
    def fault(ports, skid):
        return skid.o.ready.eq(ports.o.ready | ~skid.i.ready)

    broken = broken_rule(Spoilt(SkidBuffer(4), fault), CAPACITY=9, LATENCY=9)
    assert broken in {"payload_is_held", "order_is_kept"}


def test_proof_fails_if_a_payload_is_spoilt():
    def fault(ports, skid):
        return skid.i.payload.eq(Mux(skid.o.valid, 0, ports.i.payload))

    assert broken_rule(Spoilt(SkidBuffer(4), fault), CAPACITY=2, LATENCY=1) == "order_is_kept"


@pytest.mark.parametrize(
    ("stage", "sizes", "macros"),
    [(BitPacker, [8, False], {"PACKED_BITS": 8, "LATENCY": 3}), (BitReader, [8], READER)],
    ids=["packer", "reader"],
)
def test_proof_fails_if_a_stage_swallows_its_input(stage, sizes, macros):
    swallower = Spoilt(stage(*sizes), lambda ports, inner: inner.i.valid.eq(0))
    assert broken_rule(swallower, **macros) == "output_comes"
