"""Size, clock and pace of the cores. Each result is stored as soon as it is known."""

import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np

from linespiht import LinespihtError
from linespiht.hw.config import CoreConfig
from linespiht.hw.flow.synth import TARGETS, synthesize
from linespiht.hw.options import CORES

from . import clocks, inputs, store
from .store import Results

SIMULATION = "simulation"
STEPS = (*TARGETS, SIMULATION)

_CAPACITIES = {"ecp5": (83640, 208), "ice40": (5280, 30)}
"""LUTs and block RAMs."""


class Row(NamedTuple):
    config: CoreConfig
    targets: tuple[str, ...] = ("ecp5",)
    """The first is the one that the core is meant for."""
    is_headline: bool = False
    is_routed: bool = True


ROWS = {
    "encoder": Row(CoreConfig(), TARGETS, True),
    "encoder-rgb": Row(CoreConfig(channels=3), ("ecp5", "xc7"), True),
    "encoder-rgb-x2": Row(CoreConfig(channels=3, pixels_per_clock=2), ("ecp5", "xc7"), True),
    "decoder": Row(CoreConfig("decoder"), TARGETS, True),
    "decoder-rgb": Row(CoreConfig("decoder", channels=3)),
    **{
        f"{core}-small": Row(CoreConfig(core, "small", 1024), ("ice40", "ecp5", "xc7"), True)
        for core in CORES
    },
    **{
        f"{core}-strip16": Row(CoreConfig(core, strip_height=16), is_headline=True)
        for core in CORES
    },
    "encoder-rgb-strip8": Row(CoreConfig(channels=3, strip_height=8), is_routed=False),
    **{
        f"{core}-strip{rows}": Row(CoreConfig(core, strip_height=rows))
        for core in CORES
        for rows in (8, 4, 2)
    },
}


class Task(NamedTuple):
    row: str
    step: str
    seed: int


def plan(rows: dict[str, Row], steps: Sequence[str], seeds: int) -> list[Task]:
    """The most wanted first, so that a run which is cut short has the figures that matter."""

    def ranked(name: str, row: Row) -> Iterator[tuple[tuple[int, ...], Task]]:
        for step in (step for step in (*row.targets, SIMULATION) if step in steps):
            is_aside = step in row.targets[1:]
            is_placed = row.is_routed and step not in ("xc7", SIMULATION)
            for seed in range(1, seeds + 1 if is_placed else 2):
                rank = (seed > 1, is_aside, not row.is_headline, seed, step == SIMULATION)
                yield rank, Task(name, step, seed)

    tasks = [item for name, row in rows.items() for item in ranked(name, row)]
    return [task for _, task in sorted(tasks, key=lambda item: item[0])]


def run(
    images: list[np.ndarray], docs: Path, tasks: list[Task], jobs: int, publish: Callable[[], None]
) -> int:
    """Calls ``publish`` after each result. A task that fails stops no other; gives their count."""
    failures, pool = 0, ProcessPoolExecutor(jobs, get_context("spawn"))
    try:
        futures = {}
        for task in tasks:
            config = ROWS[task.row].config
            if task.step == SIMULATION:
                content, origin = clocks.pictures(config, images), inputs.fingerprint(images)
                futures[pool.submit(_simulate, config, content, origin)] = task
            else:
                futures[pool.submit(_synthesize, ROWS[task.row], task.step, task.seed)] = task
        for done, future in enumerate(as_completed(futures), 1):
            task = futures[future]
            name = f"[{done}/{len(tasks)}] {task.row}, {task.step}"
            try:
                result = future.result()
            except LinespihtError as error:
                failures += 1
                print(f"{name}: {error}", file=sys.stderr)
                continue
            store.save(docs, "cores", merged(store.load(docs, "cores"), task, result))
            publish()
            figures = {key: result[key] for key in ("luts", "brams", "fmax_mhz") if key in result}
            print(name, figures or "matches the model", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    return failures


def merged(results: Results, task: Task, result: Results) -> Results:
    """Earlier seeds are kept only if they placed the same cells with the same tools."""
    row = results.setdefault(task.row, {})
    old = row.get(task.step)
    if old and "cells" in result:
        same_tools = old["setting"]["tools"] == result["setting"]["tools"]
        if same_tools and old["cells"] == result["cells"]:
            result = result | {"fmax_mhz": old["fmax_mhz"] | result["fmax_mhz"]}
    row[task.step] = result
    return results


def _synthesize(row: Row, target: str, seed: int) -> Results:
    fits = True
    # Placement would fail on a core that is too large, and only the UP5K is that small.
    if target == "ice40" or not row.is_routed:
        report = synthesize(row.config, target, route=False)
        luts, brams = _CAPACITIES[target]
        fits = report.luts <= luts and report.brams <= brams
    if fits and row.is_routed:
        report = synthesize(row.config, target, seed)
    return {
        "setting": store.setting(["amaranth"], *report.tools),
        **{name: getattr(report, name) for name in ("device", "luts", "ffs", "brams", "cells")},
        "fits": fits,
        "fmax_mhz": {str(seed): report.fmax_mhz} if report.fmax_mhz else {},
    }


def _simulate(config: CoreConfig, content: dict[str, np.ndarray], fingerprint: str) -> Results:
    cases = clocks.measure(config, content)
    return {"setting": store.setting(["amaranth"]), "images": fingerprint, "cases": cases}
