"""The commands that hand a core over: verilog and vectors."""

import argparse
import shlex
from pathlib import Path
from typing import Any

from ..golden.errors import ParameterError
from . import options


def register(subparsers: Any) -> None:
    verilog = subparsers.add_parser(
        "verilog", help="write a core as Verilog with AXI4-Stream ports"
    )
    _add_export_options(verilog)
    options.add_core_options(verilog)
    verilog.set_defaults(run=_verilog)

    vectors = subparsers.add_parser("vectors", help="write golden vectors and a testbench")
    _add_export_options(vectors)
    vectors.add_argument(
        "--suite",
        action="store_true",
        help="corner cases in place of an image, with their coverage",
    )
    options.add_codec_options(vectors)
    options.add_core_options(vectors)
    options.add_image_input(vectors, optional=True)
    vectors.set_defaults(run=_vectors)


def _add_export_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="DIR", required=True, help="the folder to write"
    )
    parser.add_argument("--name", metavar="MODULE", help="(default: made from the core options)")
    parser.add_argument(
        "--clock-mhz",
        type=float,
        metavar="F",
        help="for the clock constraint (default: 74.25; one-pass, 148.5; preset small, 24)",
    )


def _verilog(args: argparse.Namespace) -> int:
    from ..handoff import write_verilog

    keywords = options.core_keywords(args)
    path = write_verilog(args.output, name=args.name, clock_mhz=args.clock_mhz, **keywords)
    print(f"wrote {path}, with its port and RAM tables, template, constraints and scripts")
    return 0


def _vectors(args: argparse.Namespace) -> int:
    if args.suite == (args.input is not None):
        raise ParameterError("give either an image or --suite, and not both")
    from ..handoff import write_vectors

    image, keywords = None, options.codec_keywords(args) | options.core_keywords(args)
    if args.input:
        image = options.load_image(args)
    kit = write_vectors(
        args.output, image, suite=args.suite, name=args.name, clock_mhz=args.clock_mhz, **keywords
    )
    print(f"wrote {kit.cases} case{'s' * (kit.cases > 1)} for {kit.name}")
    if kit.coverage:
        print(kit.coverage.report, end="")
    elif args.suite:
        print("coverage is not measured: that needs Verilator, make and g++")
    print(f"check with: make -C {shlex.quote(str(kit.folder))} icarus verilator")
    return 0
