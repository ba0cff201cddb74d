"""The board commands: build, export, run and ethernet."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import output
from ..hw.board.protocol import DEFAULT_BAUD
from ..hw.soc import boards
from ..hw.soc.addresses import Addresses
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
    _register_ethernet(actions)


def _register_ethernet(actions: Any) -> None:
    parser = actions.add_parser(
        "ethernet",
        help="make a Colorlight board's bitstream that sends 1080p60 to a PC",
        description="It sends a moving test picture as RTP, and needs linespiht[litex].",
    )
    parser.set_defaults(run=_ethernet)
    add, usual = parser.add_argument, "(default: %(default)s)"
    add("board", choices=boards.BOARDS)
    add("-o", "--output", type=Path, metavar="DIR", required=True)
    add(
        "--destination",
        default=Addresses.destination,
        metavar="ADDRESS",
        help=f"the PC's, a multicast group or a broadcast {usual}",
    )
    add("--udp-port", type=int, default=Addresses.udp_port, metavar="N", help=usual)
    add("--ip-address", default=Addresses.ip_address, metavar="ADDRESS", help=f"its own {usual}")
    add("--mac-address", metavar="ADDRESS", help="its own (default: 02:00 and the IP address)")
    for side, delay in (("tx", boards.TX_DELAY_NS), ("rx", boards.RX_DELAY_NS)):
        text = f"what the FPGA adds for RGMII {usual}"
        add(f"--{side}-delay", type=float, default=delay, metavar="NS", help=text)
    add("--top", type=Path, metavar="FILE", help="your changed colorlight.v, in place of ours")
    add("--add", type=Path, nargs="+", default=[], metavar="FILE", help="your further .v and .lpf")
    add("--seed", type=int, default=1, metavar="N", help=f"of placement {usual}")
    add("--no-build", action="store_true", help="only write the Verilog and the pins")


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


def _ethernet(args: argparse.Namespace) -> int:
    addresses = Addresses(args.destination, args.udp_port, args.ip_address, args.mac_address)
    boards.require_liteeth()
    from ..hw.soc import colorlight

    files = colorlight.top_files(args.board, addresses, args.top, args.add)
    with report.narrating(), output.whole_folder(args.output) as draft:
        modules = colorlight.module_files(args.tx_delay, args.rx_delay)
        files = colorlight.joined(files, modules)
        for name, text in files.items():
            (draft / name).write_text(text, encoding="utf-8")
        rows: dict[str, object] = {"sources": args.output}
        if not args.no_build:
            built = colorlight.build_bitstream(args.board, files, draft, args.seed)
            rows |= {cell: f"{used} of {total}" for cell, (used, total) in built.cells.items()}
            for name, (needs, reaches) in built.clocks.items():
                rows[f"{name} clock"] = f"{needs:g} MHz; timing is met up to {reaches} MHz"
            rows["bitstream"] = args.output / colorlight.BITSTREAM
    report.print_rows(rows | {"to watch": f"linespiht play {addresses.url}"})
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
