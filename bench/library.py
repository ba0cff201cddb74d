"""The C library's speed, from C and from Python, beside SVT-JPEG-XS in the same run."""

import ctypes
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
from PIL import Image

import linespiht
from linespiht.golden.native import header, library
from linespiht.golden.native.coders import Coder, call, image_of, span

from . import damage, inputs, jpegxs, store
from .markdown import number, table
from .software import best_times
from .store import Results

Cases = dict[str, tuple[np.ndarray, dict[str, Any]]]

LINES, PEER = "8-bit RGB lines, {} bpp", "SVT-JPEG-XS, {} bpp"
_ROUNDS, _DAMAGE_ROUNDS, _PEER_ROUNDS, _PIPED_FRAMES = 30, 5, 5, 60
_COLUMNS = ("Encode, C", "Encode, Python", "Decode, C", "Decode, Python")


def cases(frame: np.ndarray) -> Cases:
    mosaic = frame[..., 1].astype(np.uint16)
    mosaic[::2, ::2], mosaic[1::2, 1::2] = frame[::2, ::2, 0], frame[1::2, 1::2, 2]
    mosaic = 16 * mosaic + np.random.default_rng(0).integers(0, 16, mosaic.shape, np.uint16)
    video = 4 * np.asarray(Image.fromarray(frame).convert("YCbCr"), np.uint16)
    video[:, 1::2, 1:] = video[:, ::2, 1:]
    return {
        LINES.format(4): (frame, {"bpp": 4}),
        LINES.format(8): (frame, {"bpp": 8}),
        "8-bit RGB lines, a mean of 4 bpp": (frame, {"bpp": 8, "mean_bpp": 4}),
        "8-bit RGB lines, lossless": (frame, {}),
        "8-bit RGB strips of 4, 4 bpp": (frame, {"bpp": 4, "mode": "strip", "strip_height": 4}),
        "12-bit Bayer, 4 bpp": (mosaic, {"bpp": 4, "depth": 12, "sampling": "rggb"}),
        "10-bit 4:2:2, 4 bpp": (video, {"bpp": 4, "depth": 10, "sampling": "422"}),
    }


def _jobs(image: np.ndarray, options: dict[str, Any]) -> dict[str, Callable[[], object]]:
    """From C, a frame is one call of the library, with buffers and a coder that are kept."""
    encode = partial(linespiht.encode, image, order="onepass", **options)
    data, format, image = encode(), header.Format(), np.atleast_3d(image)
    call("read_format", *span(data), format)
    encoder, decoder = Coder("encoder", format), Coder("decoder", format)
    if "mean_bpp" in options:
        call("set_mean", encoder, options["mean_bpp"] * format.width * format.height // 8)
    coded = np.zeros(library.load().linespiht_frame_bound(format), np.uint8)
    decoded, size = np.zeros_like(image), ctypes.byref(ctypes.c_size_t())
    # The calls take bare addresses, so only these closures keep the buffers alive.
    jobs: list[Callable[[], object]] = [
        lambda: call("encode", encoder, image_of(image), *span(coded), size),
        encode,
        lambda: call("decode", decoder, *span(data), image_of(decoded), None),
        partial(linespiht.decode, data),
    ]
    return dict(zip(_COLUMNS, jobs, strict=True))


def milliseconds(cases: Cases, rounds: int) -> dict[str, dict[str, float]]:
    """All cases take turns, since their times are compared with each other."""
    jobs = {
        (name, column): job for name, case in cases.items() for column, job in _jobs(*case).items()
    }
    found = best_times(jobs, time.process_time, rounds)
    return {name: {c: round(1e3 * found[name, c], 2) for c in _COLUMNS} for name in cases}


def damage_ratios(data: bytes, rounds: int) -> dict[str, float]:
    """From C, the time that each kind of damage takes, over that of the sound file ``data``."""
    frames = {"sound": data, **damage.slowest(linespiht.Decoder(data).params, len(data))}
    decoded, jobs = np.atleast_3d(linespiht.decode(data)), {}
    for kind, frame in frames.items():
        call("read_format", *span(frame), format := header.Format())
        given = Coder("decoder", format), *span(frame), image_of(decoded), None
        jobs[kind] = partial(call, "decode", *given)
    found = best_times(jobs, time.process_time, rounds)
    sound = found.pop("sound")
    return {kind: round(seconds / sound, 2) for kind, seconds in found.items()}


def _peer_milliseconds(frame: np.ndarray, bpp: int) -> dict[str, float]:
    # Each time is a difference, so the least of them would flatter it.
    rounds = [jpegxs.seconds(frame, bpp) for _ in range(_PEER_ROUNDS)]
    return {
        f"{way.title()}, C": round(1e3 * median(each[way] for each in rounds), 2)
        for way in rounds[0]
    }


def _command_seconds(data: bytes, rounds: int) -> float:
    """The processor time of ``linespiht decode``, to raw pixels on its standard output."""

    def children() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    with tempfile.TemporaryDirectory() as folder, open(os.devnull, "wb") as sink:
        (clip := Path(folder, "clip.lsp")).write_bytes(data)
        command = [sys.executable, "-m", "linespiht", "decode", clip, "-", "--format", "raw"]
        job = partial(subprocess.run, command, stdout=sink, stderr=subprocess.PIPE, check=True)
        return best_times({"decode": job}, children, rounds)["decode"]


def run(images: list[np.ndarray], docs: Path) -> None:
    frame = np.ascontiguousarray(inputs.mosaic(images, 1080, 1920, band=90))
    rows, damaged, peers = milliseconds(cases(frame), _ROUNDS), {}, []
    if jpegxs.is_installed():
        peers.append(jpegxs.version())
        rows |= {PEER.format(bpp): _peer_milliseconds(frame, bpp) for bpp in (4, 8)}
    for name, (image, options) in cases(frame).items():
        data = linespiht.encode(image, order="onepass", **options)
        damaged[name] = damage_ratios(data, _DAMAGE_ROUNDS)
    encode = partial(linespiht.encode, order="onepass", bpp=4)
    start = _command_seconds(encode(frame[:64, :64]), 3)
    piped = (_command_seconds(encode(frame) * _PIPED_FRAMES, 2) - start) / _PIPED_FRAMES
    kernels = f"the {library.load().linespiht_kernels().decode()} kernels"
    results = {
        "setting": store.setting(["linespiht", "numpy"], *peers, kernels),
        "milliseconds": rows,
        "damage_ratios": damaged,
        "start_seconds": round(start, 2),
        "piped_milliseconds": round(1e3 * piped, 2),
    }
    store.save(docs, "library", results)


def sections(docs: Path) -> dict[str, str]:
    results = store.load(docs, "library")
    return {"speed": _speed(results)} if results else {}


def against_peer(results: Results) -> str | None:
    found = results.get("milliseconds", {})
    if not (peer := found.get(PEER.format(4))):
        return None
    encode, decode = (peer[c] / found[LINES.format(4)][c] for c in ("Encode, C", "Decode, C"))
    return (
        f"On one core, the C library encodes RGB lines at 4 bpp {encode:.1f} times as fast as "
        f"SVT-JPEG-XS, and decodes them {decode:.1f} times as fast."
    )


def _speed(results: Results) -> str:
    found = results["milliseconds"]
    rows = ([name, *(number(row.get(c), 1) for c in _COLUMNS)] for name, row in found.items())
    lines = [f"- {text}"] if (text := against_peer(results)) else []
    piped = results["piped_milliseconds"]
    if damaged := results.get("damage_ratios"):
        ratio, kind, name = max((r, k, n) for n, each in damaged.items() for k, r in each.items())
        lines.append(
            f"- From C, the slowest damage takes {ratio:.1f} times as long as sound input: "
            f"{kind}, in {name}."
        )
    lines.append(
        f"- `linespiht decode clip.lsp - --format raw` takes {piped:.1f} ms "
        f"a frame at 4 bpp, and {results['start_seconds']:.2f} s in all for 64×64 pixels."
    )
    return "\n\n".join([table(["1080p", *_COLUMNS], rows), "\n".join(lines)])
