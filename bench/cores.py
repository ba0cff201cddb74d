"""Size, clock, pace and coverage of the cores. Each result is stored as soon as it is known.

A result is stored with ``rtl``, the hash of the logic that it was measured on, and a row with the
hash that its logic had when the benchmark last looked. Where the two differ, the result is stale.
"""

import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from linespiht import LinespihtError, ToolError
from linespiht.hw.config import CoreConfig
from linespiht.hw.cores import build_core
from linespiht.hw.flow.fingerprint import fingerprint
from linespiht.hw.flow.gates import count_gates
from linespiht.hw.flow.synth import TARGETS, synthesize
from linespiht.hw.flow.tools import tool_version
from linespiht.hw.options import CORES
from linespiht.sim.kit import folder as kit
from linespiht.sim.kit.suite import suite

from . import clocks, inputs, promise, store
from .store import Results

SIMULATION, HARD, GATES, COVERAGE = "simulation", "hard", "gates", "coverage"
PROMISE = "promise"
STEPS = (*TARGETS, SIMULATION, PROMISE, HARD, GATES, COVERAGE)

_CAPACITIES = {"ecp5": (83640, 208), "ice40": (5280, 30)}
"""LUTs and block RAMs."""


class Row(NamedTuple):
    config: CoreConfig
    targets: tuple[str, ...] = ("ecp5",)
    """The first is the one that the core is meant for."""
    is_headline: bool = False
    is_routed: bool = True
    extras: tuple[str, ...] = ()
    """Its steps besides the targets and the one that measures its pace."""

    @property
    def pace_step(self) -> str:
        return PROMISE if self.config.is_onepass else SIMULATION


def _onepass(name: str, row: dict[str, Any] | None = None, **options: Any) -> dict[str, Row]:
    configs = (CoreConfig(core, order="onepass", **options) for core in CORES)
    return {f"onepass-{config.core}{name}": Row(config, **row or {}) for config in configs}


_UHD = {"channels": 3, "max_width": 3840, "pixels_per_clock": 4}

ROWS = {
    **_onepass("", {"is_headline": True, "extras": (GATES, COVERAGE)}, channels=3),
    **_onepass("-x4", {"is_headline": True, "extras": (GATES,)}, **_UHD),
    **_onepass("-strip4", channels=3, strip_height=4),
    **_onepass("-bayer12", sampling="rggb", depth=12),
    **_onepass("-422-10", channels=3, sampling="422", depth=10),
    **_onepass("-strip2-x4", strip_height=2, **_UHD),
    **_onepass("-small", {"targets": ("ice40",)}, preset="small", max_width=1024),
    **_onepass("-variable", channels=3, variable_size=True),
    **_onepass("-screen", channels=3, screen=True),
    **_onepass("-screen-x4", screen=True, **_UHD),
    "encoder": Row(CoreConfig(), TARGETS, extras=(HARD, GATES, COVERAGE)),
    "encoder-rgb": Row(CoreConfig(channels=3), ("ecp5", "xc7"), True, extras=(HARD, GATES)),
    "encoder-rgb-x2": Row(CoreConfig(channels=3, pixels_per_clock=2), ("ecp5", "xc7")),
    "decoder": Row(CoreConfig("decoder"), TARGETS, extras=(HARD, GATES, COVERAGE)),
    "decoder-rgb": Row(CoreConfig("decoder", channels=3), is_headline=True, extras=(HARD, GATES)),
    **{
        f"{core}-small": Row(
            CoreConfig(core, "small", 1024), ("ice40", "ecp5", "xc7"), True, extras=(GATES,)
        )
        for core in CORES
    },
    **{f"{core}-strip16": Row(CoreConfig(core, strip_height=16)) for core in CORES},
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
        for step in (step for step in (*row.targets, row.pace_step, *row.extras) if step in steps):
            is_aside = step in (*row.targets[1:], *row.extras)
            is_placed = row.is_routed and step in _CAPACITIES
            for seed in range(1, seeds + 1 if is_placed else 2):
                rank = (seed > 1, is_aside, not row.is_headline, seed, step == row.pace_step)
                yield rank, Task(name, step, seed)

    tasks = [item for name, row in rows.items() for item in ranked(name, row)]
    return [task for _, task in sorted(tasks, key=lambda item: item[0])]


def rtl_hash(row: str) -> str:
    return fingerprint(build_core(ROWS[row].config))


def note_hashes(docs: Path, rows: Sequence[str]) -> None:
    """Stores the hash that each row's logic has now, which shows the results that are stale."""
    hashes = {row: rtl_hash(row) for row in rows}
    results = store.load(docs, "cores")
    for row, rtl in hashes.items():
        results.setdefault(row, {})["rtl"] = rtl
    store.save(docs, "cores", results)


def is_stale(results: Results, row: str, step: str) -> bool:
    stored = results.get(row, {})
    return step in stored and stored[step].get("rtl") != stored.get("rtl")


def unmarked_hashes(results: Results, row: str) -> set[str]:
    """The logic that the row's figures stand for, but for those that are marked stale."""
    steps = (step for step in STEPS if step in results.get(row, {}))
    return {results[row][step]["rtl"] for step in steps if not is_stale(results, row, step)}


def is_done(results: Results, task: Task, images: str) -> bool:
    """Whether the stored result is for this logic, and for these ``images`` or these tools."""
    old = results.get(task.row, {}).get(task.step)
    if not old or is_stale(results, task.row, task.step) or old.get("images", images) != images:
        return False
    if "cells" in old and tool_version("yosys") not in old["setting"]["tools"]:
        return False
    if task.step in _CAPACITIES:
        is_placed = old["fits"] and ROWS[task.row].is_routed
        has_placer = tool_version(f"nextpnr-{task.step}") in old["setting"]["tools"]
        return has_placer and (str(task.seed) in old["fmax_mhz"] or not is_placed)
    return True


def run(
    images: list[np.ndarray], docs: Path, tasks: list[Task], jobs: int, publish: Callable[[], None]
) -> int:
    """Calls ``publish`` after each result. A task that fails stops no other; gives their count."""
    failures, pool = 0, ProcessPoolExecutor(jobs, get_context("spawn"))
    try:
        futures = {pool.submit(_measured, task.row, _job(task, images)): task for task in tasks}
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
            shown = ("luts", "brams", "fmax_mhz", "gates", "lines", "toggles")
            figures = {key: result[key] for key in shown if key in result}
            print(name, figures or "matches the model", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    return failures


def merged(results: Results, task: Task, result: Results) -> Results:
    """Earlier seeds are kept only if they placed the same logic with the same tools."""
    row = results.setdefault(task.row, {})
    old = row.get(task.step)
    if old and "fmax_mhz" in result:
        same_tools = old["setting"]["tools"] == result["setting"]["tools"]
        if same_tools and old.get("rtl") == result["rtl"]:
            result = result | {"fmax_mhz": old["fmax_mhz"] | result["fmax_mhz"]}
    row.update({task.step: result, "rtl": result["rtl"]})
    return results


def _job(task: Task, images: list[np.ndarray]) -> Callable[[], Results]:
    row = ROWS[task.row]
    if task.step in (SIMULATION, HARD):
        cases = clocks.CASES if task.step == SIMULATION else clocks.HARD_CASES
        content, origin = clocks.pictures(row.config, images), inputs.fingerprint(images)
        return partial(_simulate, row.config, content, cases, origin)
    if task.step == PROMISE:
        return partial(_keep_promise, row.config)
    if task.step in TARGETS:
        return partial(_synthesize, row, task.step, task.seed)
    return partial(_count_gates if task.step == GATES else _cover, row.config)


def _measured(row: str, job: Callable[[], Results]) -> Results:
    """The hash is taken in the process that measures, since the source may change in a long run."""
    return {"rtl": rtl_hash(row)} | job()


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


def _simulate(
    config: CoreConfig, content: dict[str, np.ndarray], cases: clocks.Cases, images: str
) -> Results:
    found = clocks.measure(config, content, cases)
    return {"setting": store.setting(["amaranth"]), "images": images, "cases": found}


def _keep_promise(config: CoreConfig) -> Results:
    return {"setting": store.setting(["amaranth"]), **promise.measure(config)}


def _count_gates(config: CoreConfig) -> Results:
    report = count_gates(config)
    figures = {
        name: getattr(report, name) for name in ("gates", "ffs", "rams", "ram_bits", "cells")
    }
    return {"setting": store.setting(["amaranth"], *report.tools), **figures}


def _cover(config: CoreConfig) -> Results:
    with tempfile.TemporaryDirectory() as folder:
        kit.write_kit(Path(folder), config, "core", suite(config), None)
        coverage = kit.measure_coverage(Path(folder))
    if not coverage:
        raise ToolError("coverage needs Verilator, make and g++")
    verilator = " ".join(coverage.report.rpartition("`, ")[2].split()[:2])
    figures = {"lines": coverage.lines, "toggles": coverage.toggles}
    return {"setting": store.setting(["amaranth"], verilator), **figures}
