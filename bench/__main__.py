"""Measures linespiht, stores the results, and rewrites the figures in the docs."""

import argparse
import sys
from collections.abc import Callable, Sequence
from functools import partial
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

_PARTS = (
    "quality",
    "generations",
    "onepass",
    "constant-quality",
    "screen",
    "software",
    "library",
    "network",
    "scaling",
    "chapter",
    "cores",
    "link",
    "link-board",
    *ethernet.PARTS,
    "stale",
    "pages",
)
_NEED_PHOTOGRAPHS = {
    "quality",
    "generations",
    "onepass",
    "constant-quality",
    "screen",
    "software",
    "library",
    "network",
    "cores",
    "link",
}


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
    if folder is None and (needy := parts & {*_NEED_PHOTOGRAPHS, "chapter"}):
        raise ParameterError(f"part {min(needy)} needs IMAGES, a folder of photographs")
    if folder and not folder.is_dir():
        raise ParameterError(f"{folder} is not a folder")
    images = inputs.photographs(folder) if parts & _NEED_PHOTOGRAPHS else []
    publish, failures = partial(pages.publish, docs), 0
    publish()  # A page that cannot be written is found before the long work.
    for part in (part for part in _PARTS if part in parts):
        print(f"Part {part}", flush=True)
        if part == "quality":
            quality.run(images, docs)
        elif part == "generations":
            generations.run(images, docs)
        elif part == "onepass":
            onepass.run(images, folder, docs)
        elif part == "constant-quality":
            constant_quality.run(images, docs)
        elif part == "screen":
            screen.run(images, folder, docs)
        elif part == "software":
            software.run(images, docs)
        elif part == "library":
            library.run(images, docs)
        elif part == "network":
            network.run(images, docs)
        elif part == "scaling":
            setting = store.setting(["linespiht", "numba", "numpy"])
            store.save(docs, part, {"setting": setting, "cases": scaling.measure()})
        elif part == "chapter":
            chapter.run(folder, docs)
        elif part == "cores":
            failures += _run_cores(options, images, publish)
        elif part == "link":
            failures += link.run_faults(images, docs)
        elif part == "link-board":
            link.run_board(docs)
        elif part in ethernet.PARTS:
            ethernet.run(docs, part)
        elif part == "stale":
            _mark_stale(docs, options.rows)
        publish()
    return 1 if failures else 0


def _mark_stale(docs: Path, rows: Sequence[str]) -> None:
    """A hash takes seconds, so what is marked already is not looked at."""
    stored = store.load(docs, "cores")
    cores.note_hashes(docs, [row for row in rows if cores.unmarked_hashes(stored, row)])
    for module in (link, ethernet):
        for part in module.PARTS:
            if (found := store.load(docs, part)) and not link.is_stale(found):
                module.note_hash(docs, part)


def _run_cores(
    options: argparse.Namespace, images: list[np.ndarray], publish: Callable[[], None]
) -> int:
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
