"""The commands that take a core through the tools: demo and synth."""

import argparse
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import options, report
from .simulate import exit_code, simulation_rows

if TYPE_CHECKING:
    from ..hw.flow.synth import Report


def register(subparsers: Any) -> None:
    demo = subparsers.add_parser("demo", help="take a photograph through the cores")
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
    demo.add_argument(
        "--order",
        choices=("scan", "onepass"),
        default="scan",
        help="scan runs its encoder, and onepass both its cores at video timing (default: scan)",
    )
    demo.add_argument(
        "--ethernet",
        action="store_true",
        help="also simulate the Ethernet board into receive, which needs linespiht[litex]",
    )
    demo.set_defaults(run=_demo)

    synth = subparsers.add_parser("synth", help="measure a core's size and clock")
    synth.add_argument(
        "--target",
        choices=("ecp5", "ice40", "xc7", "gowin", "cyclonev", "gates"),
        default="ecp5",
        help="(default: ecp5)",
    )
    synth.add_argument(
        "--liberty",
        type=Path,
        nargs="+",
        action="extend",
        metavar="FILE",
        help="with target gates: give the area in the cells of these files",
    )
    options.add_core_options(synth)
    synth.add_argument("--seed", type=int, default=1, metavar="N", help="of placement (default: 1)")
    synth.add_argument("--no-route", action="store_true", help="count cells only, which is quicker")
    options.add_json_option(synth)
    synth.set_defaults(run=_synth)


def _demo(args: argparse.Namespace) -> int:
    from .. import demo
    from ..hw.soc.boards import require_liteeth

    if args.ethernet:
        require_liteeth()
    with report.narrating():
        if args.input:
            image, name = demo.without_alpha(options.load_image(args)), args.input
        else:
            image, name = demo.sample_photograph(args.order)
        steps = demo.Demo(image, args.output, args.order, args.bpp)
        stream, psnr = steps.preview()
        width, height = steps.params.width, steps.params.height
        paths = {name: args.output / path for name, path in demo.FILES.items()}
        rate = 8 * len(stream) / (width * height)
        rows = {"image": f"{name}, {width}x{height}"}
        rows |= {"stream": f"{len(stream)} bytes, {rate:.3f} bits per pixel"}
        _print_step(
            rows | {"PSNR": f"{psnr:.2f} dB", "before and after": paths["before and after"]}
        )

        for core in steps.cores:
            with report.progress("Simulating", height) as progress:
                result = steps.simulate(core, progress)
            found = simulation_rows(result)
            if steps.blanking:
                side = "camera" if core == "encoder" else "display"
                found["timing"] = f"a {side} that cannot wait, {steps.blanking} idle clocks a line"
            if core == "encoder":
                found["core's stream"] = paths["core's stream"]
            _print_step(found)
            if exit_code(result):
                return 1

        if args.ethernet:
            _print_step(_demo_ethernet(args.output))

        for core in steps.cores:
            synthesis = steps.hand_over(core)
            cells = ", ".join(f"{count} {cell}" for cell, count in synthesis.cells.items())
            found = {"core": core, **_synthesis_rows(synthesis), "Yosys cells": cells}
            _print_step(found | {"Verilog": paths["Verilog"]})
    return 0


def _demo_ethernet(folder: Path) -> dict[str, object]:
    from ..demo_ethernet import BPP, FILES, FRAMES, RASTER, run

    frames, datagrams = run(folder)
    return {
        "board": f"a moving {RASTER.width}x{RASTER.height} picture at {BPP} bpp, through LiteEth",
        "Ethernet frames": f"{frames}, of which {datagrams} carry RTP and the others ARP",
        "match": f"yes: receive gives the model's pixels in {FRAMES} frames, over the loopback",
    } | {name: folder / file for name, file in FILES.items()}


def _print_step(rows: Mapping[str, object]) -> None:
    report.print_rows(rows)
    print(flush=True)


def _synth(args: argparse.Namespace) -> int:
    from .. import hardware
    from ..hw.flow.export import describe
    from ..hw.flow.gates import GateReport

    keywords = options.core_keywords(args)
    config = hardware.core_config(**keywords)
    with report.narrating():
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
