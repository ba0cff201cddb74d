"""The scan order's speed, beside lossless codecs in the same run."""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import fmean, median
from typing import Any

import imagecodecs
import numpy as np

import linespiht

from . import inputs, store

OURS, OURS_LOSSLESS = "linespiht, lines, 4 bpp", "linespiht, lines, lossless"
PEER = "OpenJPEG, lossless"

_ROUNDS = 5
_CODECS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    OURS: (partial(linespiht.encode, bpp=4), linespiht.decode),
    OURS_LOSSLESS: (linespiht.encode, linespiht.decode),
    "linespiht, strips, 4 bpp": (partial(linespiht.encode, bpp=4, mode="strip"), linespiht.decode),
    "linespiht, strips, lossless": (partial(linespiht.encode, mode="strip"), linespiht.decode),
    "linespiht, one-pass lines, lossless": (
        partial(linespiht.encode, order="onepass"),
        linespiht.decode,
    ),
    PEER: (
        partial(imagecodecs.jpeg2k_encode, numthreads=1),
        partial(imagecodecs.jpeg2k_decode, numthreads=1),
    ),
    "OpenJPH, lossless": (
        partial(imagecodecs.htj2k_encode, reversible=True),
        imagecodecs.htj2k_decode,
    ),
    "CharLS, lossless": (imagecodecs.jpegls_encode, imagecodecs.jpegls_decode),
}


def run(images: list[np.ndarray], docs: Path) -> None:
    frame = inputs.mosaic(images, 1080, 1920, band=90)
    peers = [imagecodecs.jpeg2k_version(), imagecodecs.htj2k_version()]
    peers.append(imagecodecs.jpegls_version())
    results = {
        "setting": store.setting(["linespiht", "numba", "numpy", "imagecodecs"], *peers),
        "codecs": speeds(frame),
        "two_cores": _thread_gains(frame),
        "start_seconds": _start_up(frame[:64, :64]),
    }
    store.save(docs, "software", results)


def speeds(frame: np.ndarray) -> dict[str, dict[str, float]]:
    """For each codec, its rate, and millions of samples in a second of processor time."""
    jobs, found = {}, {}
    for name, (encode, decode) in _CODECS.items():
        data = encode(frame)
        if not np.array_equal(decode(data), frame) and "lossless" in name:
            raise linespiht.ToolError(f"{name} did not give the frame back")
        found[name] = {"bpp": round(8 * len(data) / frame[..., 0].size, 2)}
        jobs[name, "encode"], jobs[name, "decode"] = partial(encode, frame), partial(decode, data)
    for (name, way), seconds in best_times(jobs, time.process_time, _ROUNDS).items():
        found[name][way] = round(frame.size / seconds / 1e6, 2)
    return found


def _thread_gains(frame: np.ndarray) -> dict[str, dict[str, float]]:
    """What two threads gain over one, and two processes with a frame each: the machine's limit."""
    encode, decode = _CODECS[OURS]
    ways = {"encode": partial(encode, frame), "decode": partial(decode, encode(frame))}
    gains: dict[str, dict[str, float]] = {"threads": {}, "processes": {}}
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for way, job in ways.items():
            # A shared machine's pace drifts, so only neighbouring runs are compared.
            rounds = [
                (_total(job), _total(partial(job, threads=2)), fmean(pool.map(_total, [job] * 2)))
                for _ in range(3 * _ROUNDS)
            ]
            gains["threads"][way] = round(median(one / two for one, two, _ in rounds), 2)
            gains["processes"][way] = round(median(2 * one / each for one, _, each in rounds), 2)
    return gains


def _total(job: Callable[[], object]) -> float:
    return sum(_seconds(job, time.perf_counter) for _ in range(_ROUNDS))


def _start_up(image: np.ndarray) -> dict[str, float]:
    """``linespiht encode`` from start to exit: with nothing compiled yet, and after that."""
    with tempfile.TemporaryDirectory() as folder:
        source, stream = Path(folder, "in.png"), Path(folder, "out.lsp")
        linespiht.write_image(source, image)
        command = [sys.executable, "-m", "linespiht", "encode", source, stream, "--bpp", "4"]
        environment = os.environ | {"LINESPIHT_CACHE": folder}
        job = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
        seconds = best_times({"first": job}, time.perf_counter, 1)
        seconds |= best_times({"compiled": job}, time.perf_counter, _ROUNDS)
    return {name: round(value, 2) for name, value in seconds.items()}


def best_times(jobs: dict[Any, Any], clock: Callable[[], float], rounds: int) -> dict[Any, float]:
    """Each job's shortest time. They take turns, so that a busy spell slows them all alike."""
    best = dict.fromkeys(jobs, math.inf)
    for _ in range(rounds):
        for name, job in jobs.items():
            best[name] = min(best[name], _seconds(job, clock))
    return best


def _seconds(job: Callable[[], object], clock: Callable[[], float]) -> float:
    start = clock()
    job()
    return clock() - start
