"""Time and memory at 1080p and at ten times as many pixels.

Time is processor time on one thread. Working memory is the rise in the peak resident size, less
the result (the stream or the image). Each figure comes from a fresh process. It needs Linux.
"""

import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pywt.data

import linespiht

from . import store

SIZES = {"1080p": (1920, 1080), "10x": (6072, 3415)}
CASES: dict[str, dict[str, Any]] = {
    "line, 4 bpp": {"bpp": 4},
    "strip, 4 bpp": {"mode": "strip", "bpp": 4},
    "line, lossless": {},
    "frame, 4 bpp": {"mode": "frame", "bpp": 4},
    "one-pass line, 4 bpp": {"order": "onepass", "bpp": 4},
    "one-pass line, lossless": {"order": "onepass"},
}


def _picture(width: int, height: int) -> np.ndarray:
    """Tiles of one photograph, so that every size is as hard to code."""
    grey = pywt.data.camera()
    tile = np.dstack([grey, np.roll(grey, 1, axis=0), np.roll(grey, 1, axis=1)])
    return np.pad(tile, ((0, height), (0, width), (0, 0)), mode="wrap")[:height, :width]


def _megabytes(field: str) -> float:
    found = re.search(rf"{field}:\s*(\d+) kB", Path("/proc/self/status").read_text())
    assert found
    return int(found[1]) * 1024 / 1e6


def _step(step: str, folder: Path, options: dict[str, Any]) -> dict[str, float]:
    linespiht.decode(linespiht.encode(np.zeros((20, 20, 3), np.uint8), **options))
    stream = folder / "stream"
    source = np.load(folder / "image.npy") if step == "encode" else stream.read_bytes()
    Path("/proc/self/clear_refs").write_text("5")  # Forgets the peak so far.
    before, start = _megabytes("VmRSS"), time.process_time()
    result = linespiht.encode(source, **options) if step == "encode" else linespiht.decode(source)
    seconds, rise = time.process_time() - start, _megabytes("VmHWM") - before
    if isinstance(result, bytes):
        stream.write_bytes(result)
    working = max(0.0, rise - memoryview(result).nbytes / 1e6)
    return {f"{step}_seconds": round(seconds, 3), f"{step}_working_mb": round(working, 1)}


def measure() -> dict[str, dict[str, dict[str, float]]]:
    """For each case and size of 8-bit RGB: seconds and working megabytes, each way."""
    for options in CASES.values():
        # Compiling in a measured process would leave it free memory to hide its needs in.
        linespiht.decode(linespiht.encode(_picture(20, 20).copy(), **options))
    results: dict[str, dict[str, dict[str, float]]] = {case: {} for case in CASES}
    fresh = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with fresh, tempfile.TemporaryDirectory() as folder:
        for size, (width, height) in SIZES.items():
            np.save(Path(folder, "image.npy"), _picture(width, height))
            for case, options in CASES.items():
                figures = results[case][size] = {}
                for step in ("encode", "decode"):
                    figures |= fresh.submit(_step, step, Path(folder), options).result()
    return results


def run(docs: Path) -> None:
    setting = store.setting(["linespiht", "numba", "numpy"])
    store.save(docs, "scaling", {"setting": setting, "cases": measure()})
