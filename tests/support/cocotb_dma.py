"""Runs inside the simulator: frames go through cocotbext-axi's AXI RAM, as job.json asks.

A core's words are the data channel of AXI4 as they stand, so all that is left of a DMA engine is
to give addresses. It imports nothing of linespiht.
"""

import json
import random
from collections import Counter
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiBus, AxiRam, AxiStreamFrame, AxiStreamSink, AxiStreamSource

from .cocotb_axi import connect, pauses, watch


async def ask(dut, channel, spans, burst):
    """Offers the address of each burst in the spans, which are whole bursts."""
    address, valid, ready = (getattr(dut, f"axi_{channel}{x}") for x in ("addr", "valid", "ready"))
    for start, size in spans:
        for place in range(start, start + size, burst):
            address.value, valid.value = place, 1
            await RisingEdge(dut.aclk)
            while not ready.value:
                await RisingEdge(dut.aclk)
    valid.value = 0


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def play(dut):
    job, results = json.loads(Path("job.json").read_text()), {"stored": [], "fetched": []}
    dut.aresetn.value = dut.axi_awvalid.value = dut.axi_arvalid.value = 0
    Clock(dut.aclk, 10, "ns").start(start_high=False)
    await ClockCycles(dut.aclk, 2)
    bus = AxiBus.from_prefix(dut, "axi")
    ram = AxiRam(bus, dut.aclk, dut.aresetn, reset_active_level=False, size=1 << 16)
    source, sink = connect(AxiStreamSource, dut, "s_axis"), connect(AxiStreamSink, dut, "m_axis")
    for seed, end in enumerate((source, sink, ram.write_if.w_channel, ram.read_if.r_channel)):
        end.set_pause_generator(pauses(random.Random(seed)))
    for side in (ram.write_if, ram.read_if):
        side.log.setLevel("WARNING")
    ram.write(0, b"\xa5" * ram.size)
    dut.aresetn.value = 1
    results["flags"] = flags = Counter()
    cocotb.start_soon(watch(dut, ["unsupported", "frame_is_written"], flags))

    def set_up(settings):
        for name, value in settings.items():
            getattr(dut, name).value = value

    for number, frame in enumerate(job["stores"], 1):
        set_up(frame["settings"])
        for y, row in enumerate(frame["rows"]):
            await source.send(AxiStreamFrame(row, tuser=[y == 0] + [0] * (len(row) - 1)))
        await ask(dut, "aw", [frame["span"]], job["burst"])
        while flags["frame_is_written"] < number:
            await RisingEdge(dut.aclk)
        await ClockCycles(dut.aclk, 40)
        results["stored"].append(list(ram.read(*frame["span"])))
    for address, size in job["scribbles"]:
        ram.write(address, b"\xff" * size)
    for fetch in job["fetches"]:
        set_up(fetch["settings"])
        await ask(dut, "ar", fetch["spans"], job["burst"])
        lines = [await sink.recv(compact=False) for _ in range(fetch["lines"])]
        results["fetched"].append([list(line.tdata) for line in lines])
        await ClockCycles(dut.aclk, 3 * job["burst"])
    assert sink.empty() and sink.idle()
    Path("result.json").write_text(json.dumps(results))
