"""Runs inside the simulator: cocotbext-axi plays job.json and records result.json.

It knows the ports only by their standard names, and imports nothing of linespiht.
"""

import json
import random
from collections import Counter
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiStreamBus, AxiStreamFrame, AxiStreamSink, AxiStreamSource


def connect(model, dut, prefix):
    bus = AxiStreamBus.from_prefix(dut, prefix)
    # A video beat is one pixel; a file beat is bytes, in the order that AXI gives them.
    lanes = {"byte_lanes": 1} if hasattr(bus, "tuser") else {"byte_size": 8}
    end = model(bus, dut.aclk, dut.aresetn, reset_active_level=False, **lanes)
    end.log.setLevel("WARNING")
    return end


def pauses(rng):
    while True:
        yield from [rng.random() < 0.3] * rng.choice([1, 1, 1, 2, 9])


async def watch(dut, ports, counts):
    while True:
        await RisingEdge(dut.aclk)
        counts.update({port: int(getattr(dut, port).value) for port in ports})


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def play(dut):
    job = json.loads(Path("job.json").read_text())
    dut.aresetn.value = 0
    Clock(dut.aclk, 10, "ns").start(start_high=False)
    source, sink = connect(AxiStreamSource, dut, "s_axis"), connect(AxiStreamSink, dut, "m_axis")
    source.set_pause_generator(pauses(random.Random(1)))
    sink.set_pause_generator(pauses(random.Random(2)))
    await ClockCycles(dut.aclk, 2)
    dut.aresetn.value = 1
    flags = Counter()
    cocotb.start_soon(watch(dut, job["flags"], flags))

    for packet in job["packets"]:
        if packet.get("ports"):
            await source.wait()
            for port, value in packet["ports"].items():
                getattr(dut, port).value = value
        await source.send(AxiStreamFrame(packet["tdata"], tuser=packet.get("tuser")))
    received = [await sink.recv(compact=False) for _ in range(job["answers"])]
    await source.wait()
    await ClockCycles(dut.aclk, 100)
    assert sink.empty() and sink.idle()
    packets = [{"tdata": list(frame.tdata), "tuser": frame.tuser} for frame in received]
    Path("result.json").write_text(json.dumps({"packets": packets, "flags": +flags}))
