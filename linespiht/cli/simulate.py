"""The commands that check a core in simulation: sim and soak."""

import argparse
import io
import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .. import output
from ..golden.errors import ParameterError
from ..golden.framing import container, framings, packets, reassembler
from ..golden.params import Params
from . import options, pipes, report

if TYPE_CHECKING:
    from ..images import Image
    from ..simulation import Simulation


def register(subparsers: Any) -> None:
    sim = subparsers.add_parser(
        "sim",
        help="simulate a core, and check it against the model",
        description="IN may hold several frames. For the decoder it may be streams, too.",
    )
    options.add_image_input(sim)
    options.add_codec_options(sim)
    options.add_core_options(sim)
    sim.add_argument("--stalls", type=int, metavar="SEED", help="stall both sides at random")
    sim.add_argument(
        "--blanking",
        type=int,
        metavar="N",
        help="a camera or display that cannot wait, with N idle clocks between lines",
    )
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

    soak = subparsers.add_parser(
        "soak",
        help="run random frames, stalls, faults and resets through a core",
        description="It stops at the first limit that it reaches, or at the first failure.",
    )
    options.add_core_options(soak)
    soak.add_argument("--clocks", type=float, metavar="N", help="such as 1e8")
    soak.add_argument("--seconds", type=float, metavar="S", help="(default: 60, without --clocks)")
    soak.add_argument("--seed", type=int, default=0, metavar="N", help="the first (default: 0)")
    options.add_json_option(soak)
    soak.set_defaults(run=_soak)


def _sim(args: argparse.Namespace) -> int:
    from .. import images
    from ..simulation import simulate

    for path in filter(None, (args.output, args.vcd)):
        output.check_file(path)
    if args.output and args.vcd and args.output.resolve() == args.vcd.resolve():
        raise ParameterError(f"{args.vcd} is named for both the output and the waveforms")
    keywords = options.codec_keywords(args) | options.core_keywords(args)
    with ExitStack() as stack:
        source, first = _open_input(args, stack)
        if isinstance(first, Params):
            height, channels = first.height, first.channels
            keywords.setdefault("core", "decoder")
        else:
            height, _, channels = (*first.samples.shape, 1)[:3]
        decodes = keywords.get("core") == "decoder"
        if args.output and decodes:
            images.check_format(args.output, channels, sampling=first.sampling)
        write = stack.enter_context(_writer(args.output, decodes))
        stack.enter_context(report.narrating())
        result = simulate(
            source,
            stalls=args.stalls,
            blanking=args.blanking,
            engine=args.engine,
            vcd=args.vcd,
            progress=stack.enter_context(report.progress("Simulating", height)),
            write=write,
            **keywords,
        )
    if args.json:
        names = ["match", "frames", "pixels", "missed", "cycles", "input_stalls"]
        names += ["clocks_per_pixel", "mismatch", "damage", "engine"]
        report.print_json({name: getattr(result, name) for name in names} | asdict(result.config))
    else:
        report.print_rows(simulation_rows(result))
    return exit_code(result)


def _open_input(args: argparse.Namespace, stack: ExitStack) -> tuple[Any, "Params | Image"]:
    """The streams or the frames, and the first one's header or the first frame."""
    from ..images import read_frames

    file: Any = stack.enter_context(pipes.reading(args.input))
    if not args.raw and file.peek(len(container.MAGIC)).startswith(container.MAGIC):
        source = container.Input(file)
        source.put_back(start := source.read(2 * container.HEADER_SIZE))
        return source, container.read_header(io.BytesIO(start).read)
    start = b"" if args.raw else file.peek(1 << 16)
    if any(kind.are_next(container.Input(start)) for kind in (packets, reassembler)):
        data = file.read()
        if found := framings.link_frames(container.Input(data)):
            return data, found[0].params
    frames = read_frames(file, **options.input_keywords(args))
    first = next(frames)
    return itertools.chain([first], frames), first


@contextmanager
def _writer(path: Path | None, decodes: bool) -> Iterator[Callable[[Any], object]]:
    """The file is opened with the first frame, so a core that gives none leaves no file."""
    from .. import images

    with ExitStack() as stack:
        opened: list[Callable[[Any], object]] = []

        def write(frame: Any) -> None:
            if path and not opened:
                if decodes:
                    opened.append(stack.enter_context(images.frame_writer(path)))
                else:
                    opened.append(stack.enter_context(output.whole_file(path)).write)
            if opened:
                opened[0](frame)

        yield write


def simulation_rows(result: "Simulation") -> dict[str, object]:
    from ..hw.flow.export import describe

    what = "bytes" if result.config.core == "encoder" else "pixels"
    frames = f" in {result.frames} frames" * (result.frames > 1)
    return {
        "core": describe(result.config),
        "match": f"yes: the core's {what} equal the model's" if result.match else "NO",
        "cycles": f"{result.cycles} for {result.pixels} pixels{frames}",
        "clocks per pixel": f"{result.clocks_per_pixel:.3f}",
        "input stalls": result.input_stalls,
        **({} if result.missed is None else {"pixels missed": result.missed}),
    }


def exit_code(result: "Simulation") -> int:
    """It prints the fault too."""
    missed = result.missed and f"{result.missed} of {result.pixels} pixels were missed"
    if fault := (result.mismatch and f"mismatch: {result.mismatch}") or result.damage or missed:
        print(f"linespiht: {fault}", file=sys.stderr)
    return int(bool(fault))


def _soak(args: argparse.Namespace) -> int:
    from ..hardware import core_config
    from ..hw.flow.export import describe
    from ..sim.benches.soak import soak

    config = core_config(**options.core_keywords(args))
    seconds = 60 if args.seconds is None and args.clocks is None else args.seconds
    with report.narrating(), report.progress("Soaking", 100, "%") as progress:
        result = soak(config, args.clocks, seconds, args.seed, progress=progress)
    if args.json:
        report.print_json(result._asdict() | asdict(config))
    else:
        counts = ("clocks", "frames", "faults", "resets")
        report.print_rows(
            {
                "core": describe(config),
                "passed": f"{result.rounds} rounds from seed {args.seed}, {result.seconds:.0f} s",
                **{name: getattr(result, name) for name in counts},
            }
        )
    if result.failure:
        again = f"repeat it with --seed {result.failed_seed} --clocks 1"
        print(f"linespiht: seed {result.failed_seed}: {result.failure}; {again}", file=sys.stderr)
    return int(bool(result.failure))
