"""Measures linespiht, stores the results, and rewrites the figures in the docs."""

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np

from linespiht import LinespihtError, ParameterError
from linespiht.golden.errors import check_range

from . import (
    chapter,
    constant_quality,
    cores,
    ethernet,
    generations,
    inputs,
    library,
    link,
    network,
    onepass,
    pages,
    quality,
    scaling,
    screen,
    software,
    store,
)


@dataclass
class _Run:
    """What a part works with."""

    options: argparse.Namespace
    folder: Path
    docs: Path

    @cached_property
    def images(self) -> list[np.ndarray]:
        return inputs.photographs(self.folder)


_OF_IMAGES: dict[str, Callable[[_Run], int | None]] = {
    "quality": lambda run: quality.run(run.images, run.docs),
    "generations": lambda run: generations.run(run.images, run.docs),
    "onepass": lambda run: onepass.run(run.images, run.folder, run.docs),
    "constant-quality": lambda run: constant_quality.run(run.images, run.docs),
    "screen": lambda run: screen.run(run.images, run.folder, run.docs),
    "software": lambda run: software.run(run.images, run.docs),
    "library": lambda run: library.run(run.images, run.docs),
    "network": lambda run: network.run(run.images, run.docs),
    "chapter": lambda run: chapter.run(run.folder, run.docs),
    "cores": lambda run: _run_cores(run.options, run.images),
    "link": lambda run: link.run_faults(run.images, run.docs),
}
_PARTS = _OF_IMAGES | {
    "scaling": lambda run: scaling.run(run.docs),
    "link-board": lambda run: link.run_board(run.docs),
    "rtp-transmitter": lambda run: ethernet.run(run.docs, "rtp-transmitter"),
    "rtp-receiver": lambda run: ethernet.run(run.docs, "rtp-receiver"),
    "ethernet-board": lambda run: ethernet.run(run.docs, "ethernet-board"),
    "stale": lambda run: _mark_stale(run.docs, run.options.rows),
    "pages": lambda run: None,
}
"""In the order that they run. A part that goes on after a failure gives their count."""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    add = parser.add_argument
    add("images", type=Path, nargs="?", metavar="IMAGES", help="a folder of photographs")
    add("--parts", nargs="+", choices=_PARTS, default=_PARTS, help="the last two measure nothing")
    add("--docs", type=Path, default=chapter.DOCS, help="a copy of docs/ to write to instead")
    add = parser.add_argument_group("part cores").add_argument
    rows = list(cores.ROWS)
    add("--rows", nargs="+", choices=rows, default=rows, metavar="ROW", help=", ".join(rows))
    add(
        "--steps",
        nargs="*",
        choices=cores.STEPS,
        default=list(cores.STEPS),
        help="default: all",
    )
    add("--again", action="store_true", help="also measure what is stored for today's logic")
    add("--seeds", type=int, help="route with seeds 1 to this (default: each row's number)")
    add("--jobs", type=int, default=1, help="tasks to run at once (default: 1)")
    return parser


def _run(options: argparse.Namespace) -> int:
    folder, docs, parts = options.images, options.docs, set(options.parts)
    if options.seeds is not None:
        check_range("seed count", options.seeds, 1, 99)
    check_range("job count", options.jobs, 1, 256)
    if folder is None and (needy := parts & _OF_IMAGES.keys()):
        raise ParameterError(f"part {min(needy)} needs IMAGES, a folder of photographs")
    if folder and not folder.is_dir():
        raise ParameterError(f"{folder} is not a folder")
    run, failures = _Run(options, folder, docs), 0
    pages.publish(docs)  # A page that cannot be written is found before the long work.
    for part in (part for part in _PARTS if part in parts):
        print(f"Part {part}", flush=True)
        failures += _PARTS[part](run) or 0
        pages.publish(docs)
    return 1 if failures else 0


def _mark_stale(docs: Path, rows: Sequence[str]) -> None:
    """A hash takes seconds, so what is marked already is not looked at."""
    stored = store.load(docs, "cores")
    cores.note_hashes(docs, [row for row in rows if cores.unmarked_hashes(stored, row)])
    for module in (link, ethernet):
        for part in module.PARTS:
            if (found := store.load(docs, part)) and not link.is_stale(found):
                module.note_hash(docs, part)


def _run_cores(options: argparse.Namespace, images: list[np.ndarray]) -> int:
    publish = partial(pages.publish, options.docs)
    cores.note_hashes(options.docs, options.rows)
    publish()
    tasks = cores.plan({row: cores.ROWS[row] for row in options.rows}, options.steps, options.seeds)
    if not options.again:
        stored, origin = store.load(options.docs, "cores"), inputs.fingerprint(images)
        wanted, tasks = (
            len(tasks),
            [task for task in tasks if not cores.is_done(stored, task, origin)],
        )
        print(f"{wanted - len(tasks)} of {wanted} results are current", flush=True)
    return cores.run(images, options.docs, tasks, options.jobs, publish)


def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    try:
        return _run(options)
    except (LinespihtError, OSError) as error:
        print(f"bench: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("bench: stopped; the results so far are stored", file=sys.stderr)
        return 130


if __name__ == "__main__":
    sys.exit(main())
