"""Runs inside the simulator: cocotbext-axi plays job.json on a core's registers and its streams.

It knows the ports only by their standard names, and imports nothing of linespiht.
"""

import json
import random
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, gather
from cocotbext.axi import (
    AxiLiteBus,
    AxiLiteMaster,
    AxiResp,
    AxiStreamFrame,
    AxiStreamSink,
    AxiStreamSource,
)

from .cocotb_axi import connect, pauses


def stalling_master(dut):
    bus = AxiLiteBus.from_prefix(dut, "s_axi")
    master = AxiLiteMaster(bus, dut.s_axi_aclk, dut.s_axi_aresetn, reset_active_level=False)
    writing, reading = master.write_if, master.read_if
    channels = [getattr(writing, f"{name}_channel") for name in ("aw", "w", "b")]
    for seed, channel in enumerate([*channels, reading.ar_channel, reading.r_channel]):
        channel.set_pause_generator(pauses(random.Random(seed)))
    for side in (writing, reading):
        side.log.setLevel("WARNING")
    return master


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def play(dut):
    """Each action is a name and its arguments. What they give goes to result.json."""
    dut.s_axi_aresetn.value, dut.aresetn.value, dut.aclk.value = 0, 0, 0
    Clock(dut.s_axi_aclk, 14, "ns").start(start_high=False)
    await ClockCycles(dut.s_axi_aclk, 2)
    master, streams = stalling_master(dut), []
    dut.s_axi_aresetn.value = 1

    async def write(address, data):
        assert (await master.write(address, bytes(data))).resp == AxiResp.OKAY

    async def read(address):
        answer = await master.read(address, 4)
        assert answer.resp == AxiResp.OKAY
        return int.from_bytes(answer.data, "little")

    async def together(*others):
        return await gather(*(actions[name](*arguments) for name, *arguments in others))

    async def start_pixels():
        Clock(dut.aclk, 10, "ns").start(start_high=False)
        await ClockCycles(dut.aclk, 2)
        streams.append(connect(AxiStreamSource, dut, "s_axis"))
        streams.append(connect(AxiStreamSink, dut, "m_axis"))
        dut.aresetn.value = 1

    async def send(packets):
        for packet in packets:
            await streams[0].send(AxiStreamFrame(packet["tdata"], tuser=packet.get("tuser")))
        await streams[0].wait()

    async def receive(count):
        return [list((await streams[1].recv()).tdata) for _ in range(count)]

    async def irq():
        await ClockCycles(dut.s_axi_aclk, 40)
        return int(dut.irq.value)

    actions = {f.__name__: f for f in (write, read, together, start_pixels, send, receive, irq)}
    job = json.loads(Path("job.json").read_text())
    results = [await actions[name](*arguments) for name, *arguments in job]
    Path("result.json").write_text(json.dumps([r for r in results if r is not None]))
