"""Size, clock, pace and coverage of the cores. Each result is stored as soon as it is known.

A result is stored with ``rtl``, the hash of the logic that it was measured on, and a row with the
hash that its logic had when the benchmark last looked. Where the two differ, the result is stale.
"""

import sys
import tempfile
from collections.abc import Callable, Sequence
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
from linespiht.hw.flow.synth import ROUTED_TARGETS, TARGETS, synthesize
from linespiht.hw.flow.tools import tool_version
from linespiht.hw.options import CORES
from linespiht.sim.benches.soak import soak
from linespiht.sim.kit import folder as kit
from linespiht.sim.kit.suite import suite

from . import clocks, inputs, promise, store
from .store import Results

PROMISE, SIMULATION, HARD = "promise", "simulation", "hard"
GATES, COVERAGE, SOAK = "gates", "coverage", "soak"
STEPS = (*TARGETS, PROMISE, SIMULATION, HARD, GATES, COVERAGE, SOAK)
MAPPED_TARGETS = tuple(target for target in TARGETS if target not in ROUTED_TARGETS)

_SOAK_CLOCKS = 1e8


class Row(NamedTuple):
    config: CoreConfig
    steps: tuple[str, ...]
    """The most wanted first. A headline begins with the FPGA that it is meant for."""
    is_headline: bool = False
    seeds: int = 1

    @property
    def pace_step(self) -> str:
        return PROMISE if self.config.is_onepass else SIMULATION


def _pair(name: str, options: dict[str, Any], *steps: str, **row: Any) -> dict[str, Row]:
    return {name.format(core): Row(CoreConfig(core, **options), steps, **row) for core in CORES}


_GREY: dict[str, Any] = {"order": "onepass"}
_RGB = _GREY | {"channels": 3}
_UHD = _RGB | {"max_width": 3840, "pixels_per_clock": 4}
_SMALL = {"preset": "small", "max_width": 1024}
_SCREEN, _VARIABLE = {"screen": True}, {"variable_size": True}
_USUAL = ("ecp5", PROMISE)

ROWS = {
    **_pair("onepass-{}", _RGB, *_USUAL, *MAPPED_TARGETS, GATES, COVERAGE, is_headline=True),
    **_pair("onepass-{}-x4", _UHD, *_USUAL, GATES, is_headline=True, seeds=3),
    **_pair("onepass-{}-screen", _RGB | _SCREEN, *_USUAL, COVERAGE, SOAK, is_headline=True),
    **_pair("onepass-{}-screen-x4", _UHD | _SCREEN, *_USUAL),
    **_pair("onepass-{}-variable", _RGB | _VARIABLE, *_USUAL),
    **_pair("onepass-{}-strip4", _RGB | {"strip_height": 4}, *_USUAL),
    **_pair("onepass-{}-strip2-x4", _UHD | {"strip_height": 2}, *_USUAL),
    **_pair("onepass-{}-bayer12", _GREY | {"sampling": "rggb", "depth": 12}, *_USUAL),
    **_pair("onepass-{}-small", _GREY | _SMALL, "ice40", PROMISE),
    **_pair("onepass-{}-variable-rtp", _GREY | _VARIABLE | {"framing": "rtp"}, SOAK),
    **_pair("onepass-{}-bare", _GREY | {"framing": "none"}, SOAK),
    **_pair("{}-rgb", {"channels": 3}, "ecp5", SIMULATION, HARD, GATES),
    **_pair("{}-small", _SMALL, "ice40", SIMULATION, GATES, is_headline=True),
}


class Task(NamedTuple):
    row: str
    step: str
    seed: int


def plan(rows: dict[str, Row], steps: Sequence[str], seeds: int | None = None) -> list[Task]:
    """The most wanted first, so that a run which is cut short has the figures that matter."""
    ranks = {
        Task(name, step, seed): (seed, place, not row.is_headline)
        for name, row in rows.items()
        for place, step in enumerate(row.steps)
        if step in steps
        for seed in range(1, 1 + ((seeds or row.seeds) if step in ROUTED_TARGETS else 1))
    }
    return sorted(ranks, key=ranks.__getitem__)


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
    if task.step in ROUTED_TARGETS:
        has_placer = tool_version(f"nextpnr-{task.step}") in old["setting"]["tools"]
        return has_placer and str(task.seed) in old["fmax_mhz"]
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
            shown = ("luts", "brams", "fmax_mhz", "gates", "lines", "toggles", "clocks")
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
    if task.step in TARGETS:
        return partial(_synthesize, row.config, task.step, task.seed)
    jobs = {PROMISE: _keep_promise, GATES: _count_gates, COVERAGE: _cover, SOAK: _soak}
    return partial(jobs[task.step], row.config)


def _measured(row: str, job: Callable[[], Results]) -> Results:
    """The hash is taken in the process that measures, since the source may change in a long run."""
    return {"rtl": rtl_hash(row)} | job()


def _synthesize(config: CoreConfig, target: str, seed: int) -> Results:
    report = synthesize(config, target, seed)
    return {
        "setting": store.setting(["amaranth"], *report.tools),
        **{name: getattr(report, name) for name in ("device", "luts", "ffs", "brams", "cells")},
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


def _soak(config: CoreConfig) -> Results:
    done = soak(config, _SOAK_CLOCKS)
    if done.failure:
        raise ToolError(f"the round of seed {done.failed_seed} fails: {done.failure}")
    figures = {name: getattr(done, name) for name in ("clocks", "frames", "faults", "resets")}
    return {"setting": store.setting(["amaranth"]), **figures}
