"""The board commands: build, export and run."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import output
from ..hw.board.protocol import DEFAULT_BAUD
from . import options, report

if TYPE_CHECKING:
    from ..hw.config import CoreConfig

_DEFAULTS = (
    "The core is 8-bit grey unless told otherwise: small, up to 1024 pixels wide, on the "
    "iCEBreaker, and fast, up to 1920, on the others."
)


def register(subparsers: Any) -> None:
    board = subparsers.add_parser("board", help="put the encoder on an FPGA board, and use it")
    actions = board.add_subparsers(title="commands", metavar="COMMAND", required=True)

    build = actions.add_parser("build", help="make a bitstream", description=_DEFAULTS)
    build.add_argument("board", choices=("icebreaker", "ulx3s"))
    build.add_argument(
        "--fpga", type=str.upper, metavar="SIZE", help="a ULX3S's 12F, 25F, 45F or 85F (default)"
    )
    build.set_defaults(run=_build)

    export = actions.add_parser(
        "export", help="write Verilog and constraints for other tools", description=_DEFAULTS
    )
    export.add_argument("board", choices=("icebreaker", "ulx3s", "arty_a7"))
    export.set_defaults(run=_export)

    for parser in (build, export):
        parser.add_argument("-o", "--output", type=Path, metavar="DIR", required=True)
        options.add_core_options(parser)

    run = actions.add_parser(
        "run",
        help="send an image to a board, and check its answer against the model",
        description="The codec options that a core fixes default to those of the board's.",
    )
    options.add_image_input(run)
    options.add_codec_options(run)
    run.add_argument("--port", required=True, help="such as /dev/ttyUSB1 or COM4")
    run.add_argument("-o", "--output", type=Path, metavar="FILE", help="save the board's stream")
    run.add_argument(
        "--timeout", type=float, default=5, metavar="S", help="of a silent board (default: 5)"
    )
    options.add_json_option(run)
    run.set_defaults(run=_run)

    for parser in (build, export, run):
        parser.add_argument(
            "--baud", type=int, default=DEFAULT_BAUD, metavar="N", help="(default: %(default)s)"
        )


def _config(args: argparse.Namespace) -> "CoreConfig":
    from ..hardware import core_config
    from ..hw.flow.board import BOARDS

    board = BOARDS[args.board]
    usual: dict[str, Any] = {"preset": board.preset, "max_width": board.max_width}
    return core_config(**usual | options.core_keywords(args))


def _build(args: argparse.Namespace) -> int:
    from ..hw.flow.board import build_bitstream
    from ..hw.flow.export import describe

    config = _config(args)
    with report.narrating():
        result = build_bitstream(args.board, config, args.output, args.baud, args.fpga)
    report.print_rows(
        {
            "core": describe(config),
            "device": result.device,
            **{cell: f"{used} of {total}" for cell, (used, total) in result.utilisation.items()},
            "clock": f"{result.clock_mhz:g} MHz; timing is met up to {result.fmax_mhz} MHz",
            "serial port": f"{args.baud} baud",
            "bitstream": result.path,
        }
    )
    return 0


def _export(args: argparse.Namespace) -> int:
    from ..hw.flow.board import export_design

    with report.narrating():
        print(*export_design(args.board, _config(args), args.output, args.baud), sep="\n")
    return 0


def _run(args: argparse.Namespace) -> int:
    from ..golden.stream import codec, samples
    from ..hw.flow.board_host import BoardLink
    from ..hw.flow.export import describe
    from ..sim.benches.mismatch import stream_mismatch

    image, depth = source = options.load_image(args)
    keywords = options.codec_keywords(args) | {"depth": depth}
    if args.output:
        output.check_file(args.output)
    with BoardLink(args.port, args.baud, args.timeout) as board:
        built = board.config.params
        if keywords.setdefault("order", built.order) == "onepass":
            keywords.setdefault("sampling", source.sampling or built.sampling)
            if keywords["sampling"] is None:
                keywords.setdefault("colour", built.colour)
        if keywords.setdefault("mode", built.mode) == built.mode:
            keywords.setdefault("strip_height", built.strip_height)
        params = samples.describe(image, **keywords)
        with report.progress("Sending", params.height) as progress:
            stream = board.encode(params, image, progress)
    mismatch = stream_mismatch(params, stream, codec.encode(params, image))
    if args.output:
        output.write_file(args.output, stream)
    if args.json:
        fields = {"match": not mismatch, "mismatch": mismatch, "bytes": len(stream)}
        report.print_json(fields | {"pixels": params.width * params.height})
    else:
        match = "NO" if mismatch else "yes: the board's bytes equal the model's"
        report.print_rows({"core": describe(board.config), "match": match, "bytes": len(stream)})
    if mismatch:
        print(f"linespiht: mismatch: {mismatch}", file=sys.stderr)
    return int(bool(mismatch))
