"""The commands that run a core: demo, sim and synth."""

import argparse
import io
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import output
from ..golden import container
from ..golden.errors import ParameterError
from . import options, report

if TYPE_CHECKING:
    from ..hardware import Simulation
    from ..hw.flow.synth import Report


def register(subparsers: Any) -> None:
    demo = subparsers.add_parser("demo", help="take a photograph through the encoder core")
    options.add_image_input(demo, optional=True)
    demo.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        default=Path("linespiht-demo"),
        help="where the results go (default: linespiht-demo)",
    )
    demo.add_argument(
        "--bpp", type=float, metavar="R", help="bits per pixel (default: 2 for grey, 4 for RGB)"
    )
    demo.set_defaults(run=_demo)

    sim = subparsers.add_parser(
        "sim",
        help="simulate a core, and check it against the model",
        description="With --core decoder, IN may be a stream as well as an image.",
    )
    options.add_image_input(sim)
    options.add_codec_options(sim)
    options.add_core_options(sim)
    sim.add_argument("--stalls", type=int, metavar="SEED", help="stall both sides at random")
    sim.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="save the core's stream or image"
    )
    sim.add_argument("--vcd", type=Path, metavar="FILE", help="save waveforms (large)")
    sim.add_argument(
        "--engine",
        choices=("auto", "cxxrtl", "amaranth"),
        default="auto",
        help="(default: cxxrtl if there is a C++ compiler)",
    )
    options.add_json_option(sim)
    sim.set_defaults(run=_sim)

    synth = subparsers.add_parser("synth", help="measure a core's size and clock")
    synth.add_argument(
        "--target",
        choices=("ecp5", "ice40", "xc7", "gates"),
        default="ecp5",
        help="(default: ecp5)",
    )
    synth.add_argument(
        "--liberty",
        type=Path,
        metavar="FILE",
        help="with target gates: give the area in these cells",
    )
    options.add_core_options(synth)
    synth.add_argument("--seed", type=int, default=1, metavar="N", help="of placement (default: 1)")
    synth.add_argument("--no-route", action="store_true", help="count cells only, which is quicker")
    options.add_json_option(synth)
    synth.set_defaults(run=_synth)


@contextmanager
def narrating() -> Iterator[None]:
    """Each long step of a tool flow is named on standard error as it starts."""
    log, handler = logging.getLogger("linespiht"), logging.StreamHandler(sys.stderr)
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


def _demo(args: argparse.Namespace) -> int:
    from .. import demo

    with narrating():
        image = demo.prepare(options.load_image(args) if args.input else None)
    with narrating(), report.progress("Simulating", len(image.samples)) as progress:
        result = demo.run(image, args.output, args.bpp, progress)
    height, width = image.samples.shape[:2]
    stream = result.simulation.output
    rows: dict[str, object] = {
        "image": f"{args.input or 'the camera photograph of PyWavelets'}, {width}x{height}",
        **_simulation_rows(result.simulation),
        "stream": f"{len(stream)} bytes, {8 * len(stream) / (width * height):.3f} bits per pixel",
        "PSNR": f"{result.psnr:.2f} dB",
        **_synthesis_rows(result.synthesis),
        "Yosys cells": ", ".join(f"{n} {cell}" for cell, n in result.synthesis.cells.items()),
    }
    report.print_rows(rows | {name: args.output / path for name, path in demo.FILES.items()})
    return 0


def _sim(args: argparse.Namespace) -> int:
    from .. import hardware, images

    keywords = options.codec_keywords(args) | options.core_keywords(args)
    source: Any = _read_stream(args)
    if source:
        params = container.read_header(io.BytesIO(source).read)
        height, channels = params.height, params.channels
        keywords.setdefault("core", "decoder")
    else:
        source, keywords["depth"] = options.load_image(args)
        height, _, channels = (*source.shape, 1)[:3]
    decodes = keywords.get("core") == "decoder"
    for path in filter(None, (args.output, args.vcd)):
        output.check_file(path)
    if args.output and args.vcd and args.output.resolve() == args.vcd.resolve():
        raise ParameterError(f"{args.vcd} is named for both the output and the waveforms")
    if args.output and decodes:
        images.check_format(args.output, channels)

    with narrating(), report.progress("Simulating", height) as progress:
        result = hardware.simulate(
            source,
            stalls=args.stalls,
            engine=args.engine,
            vcd=args.vcd,
            progress=progress,
            **keywords,
        )
    if args.output and result.output is not None:
        if decodes:
            images.write_image(args.output, result.output, depth=result.config.depth)
        else:
            output.write_file(args.output, result.output)
    if args.json:
        names = ["match", "pixels", "cycles", "input_stalls", "clocks_per_pixel"]
        names += ["mismatch", "damage", "engine"]
        report.print_json({name: getattr(result, name) for name in names} | asdict(result.config))
    else:
        report.print_rows(_simulation_rows(result))
    if fault := (result.mismatch and f"mismatch: {result.mismatch}") or result.damage:
        print(f"linespiht: {fault}", file=sys.stderr)
    return int(bool(fault))


def _read_stream(args: argparse.Namespace) -> bytes | None:
    """The input, if it is a stream. A pipe can be read only once, so it is taken for an image."""
    if args.raw or not args.input.is_file():
        return None
    with args.input.open("rb") as file:
        start = file.read(len(container.MAGIC))
        return start + file.read() if start == container.MAGIC else None


def _simulation_rows(result: "Simulation") -> dict[str, object]:
    from ..hw.flow.export import describe

    what = "bytes" if result.config.core == "encoder" else "pixels"
    return {
        "core": describe(result.config),
        "match": f"yes: the core's {what} equal the model's" if result.match else "NO",
        "cycles": f"{result.cycles} for {result.pixels} pixels",
        "clocks per pixel": f"{result.clocks_per_pixel:.3f}",
        "input stalls": result.input_stalls,
    }


def _synth(args: argparse.Namespace) -> int:
    from .. import hardware
    from ..hw.flow.export import describe
    from ..hw.flow.gates import GateReport

    keywords = options.core_keywords(args)
    config = hardware.core_config(**keywords)
    with narrating():
        result = hardware.synthesize(
            args.target, seed=args.seed, route=not args.no_route, liberty=args.liberty, **keywords
        )
    if args.json:
        report.print_json(asdict(result) | {"folder": str(result.folder)} | asdict(config))
    elif isinstance(result, GateReport):
        rows = {
            "NAND2 equivalents": result.gates,
            "flip-flops": result.ffs,
            "RAM bits": f"{result.ram_bits} in {result.rams} RAMs",
            **({"area without RAMs": result.area} if result.area else {}),
        }
        report.print_rows({"core": describe(config), **rows, "logs": result.folder})
    else:
        clock = f"{result.fmax_mhz} MHz" if result.fmax_mhz else "not routed"
        rows = _synthesis_rows(result)
        report.print_rows({"core": describe(config), **rows, "clock": clock, "logs": result.folder})
    return 0


def _synthesis_rows(result: "Report") -> dict[str, object]:
    return {
        "device": result.device,
        "logic cells" if result.target == "ice40" else "LUTs": result.luts,
        "flip-flops": result.ffs,
        "block RAMs": result.brams,
    }
