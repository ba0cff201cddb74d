"""The screen mode: its pictures, what a pointer changes far from it, and its speed."""

import ctypes
import time
from collections.abc import Callable
from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np
from PIL import Image

import linespiht
from linespiht.golden.native import library
from linespiht.golden.native.coders import Coder, call, image_of, segment_format, span
from linespiht.golden.params import Params

from . import inputs, screen_figure, store
from .markdown import MISSING, number, table
from .store import Results

RATES, DETAILED_RATES = (2, 4, 6, 8), (4, 6)
MOST_DB = 70
LINES, SCREEN = "One-pass lines", "`--screen`"
CODECS: dict[str, dict[str, Any]] = {
    LINES: {"order": "onepass"},
    "One-pass strips of 4": {"order": "onepass", "mode": "strip"},
    SCREEN: {"screen": True},
    "`--screen --bucket 0`": {"screen": True, "bucket": 0},
    "`--screen --bucket 16`": {"screen": True, "bucket": 16},
}
# VESA's model of DSC 1.2a, on the screenshots that have this fingerprint.
_RECORDED_IMAGES, _RECORDED_DSC = "b83fb423", {"6": 56.1}
_POINTER_BPP, _POINTER_PLACES, _FAR, _VISIBLE = 4, 8, 64, 8


def run(photographs: list[np.ndarray], folder: Path, docs: Path) -> None:
    screen_figure.draw(docs / "figures" / "screen.png")
    paths = [
        path for name in ("desktop", "screen") for path in sorted(folder.glob(f"{name}/*.png"))
    ]
    if not paths:
        print(f"Left out: {folder} has no screenshots in desktop/ or screen/")
        return
    screens = {path.stem: np.asarray(Image.open(path).convert("RGB")) for path in paths}
    results: Results = {
        "setting": store.setting(
            ["linespiht"], f"the {library.load().linespiht_kernels().decode()} kernels"
        ),
        "images": inputs.fingerprint(list(screens.values())),
        "screens": {name: _measure(image) for name, image in screens.items()},
        "photographs": {
            bpp: [round(_psnr(p, bpp, LINES) - _psnr(p, bpp, SCREEN), 3) for p in photographs]
            for bpp in DETAILED_RATES
        },
    }
    # In rounds, so that a spell of other work on the machine spoils no picture's every run.
    rounds = [[_speed(image) for image in screens.values()] for _ in range(5)]
    for found, best in zip(results["screens"].values(), np.max(rounds, axis=0), strict=True):
        found["frames_a_second"] = best.tolist()
    store.save(docs, "screen", results)


def _encode(image: np.ndarray, bpp: int, codec: str) -> bytes:
    return linespiht.encode(image, bpp=bpp, **CODECS[codec])


def _psnr(image: np.ndarray, bpp: int, codec: str) -> float:
    return linespiht.compare(image, linespiht.decode(_encode(image, bpp, codec))).psnr


def _measure(image: np.ndarray) -> Results:
    def psnr(bpp: int, codec: str) -> float | None:
        """None if the picture came back exact."""
        return round(found, 3) if np.isfinite(found := _psnr(image, bpp, codec)) else None

    streams = {bpp: linespiht.info(_encode(image, bpp, SCREEN)) for bpp in DETAILED_RATES}
    return {
        "psnr": {codec: {bpp: psnr(bpp, codec) for bpp in RATES} for codec in CODECS},
        "spent": {bpp: round(found.bpp, 3) for bpp, found in streams.items()},
        "exact": {bpp: round(found.exact_share or 0, 4) for bpp, found in streams.items()},
        "pointer": {codec: _pointer_changes(image, codec) for codec in (LINES, SCREEN)},
    }


def _pointer_changes(image: np.ndarray, codec: str) -> Results:
    """The largest change far from the pointer, and the mean count of visible ones."""

    def shown(picture: np.ndarray) -> np.ndarray:
        return linespiht.decode(_encode(picture, _POINTER_BPP, codec)).astype(np.int16)

    still, largest, visible = shown(image), 0, 0
    for y, x in _busiest_places(image):
        pointed = image.copy()
        for row, line in enumerate(pointed[y : y + 16]):
            line[x : x + row * 3 // 4 + 1], line[x + 1 : x + row * 3 // 4] = 0, 255
        change = abs(shown(pointed) - still).max(axis=2)
        change[max(0, y - _FAR) : y + 16 + _FAR, max(0, x - _FAR) : x + 12 + _FAR] = 0
        largest, visible = max(largest, int(change.max())), visible + int((change > _VISIBLE).sum())
    return {"largest": largest, "visible": round(visible / _POINTER_PLACES)}


def _busiest_places(image: np.ndarray) -> list[tuple[int, int]]:
    """In each band of rows, where a pointer covers the most detail: on a desktop, that is text."""
    detail = abs(np.diff(image[..., 1].astype(np.int32), append=0))
    rows, columns = (size // 16 for size in detail.shape)
    tiles = detail[: 16 * rows, : 16 * columns].reshape(rows, 16, columns, 16).sum(axis=(1, 3))
    bands = filter(len, np.array_split(np.arange(rows), _POINTER_PLACES))
    places = (divmod(int(band[0] * columns + tiles[band].argmax()), columns) for band in bands)
    return [(16 * row, 16 * column) for row, column in places]


def _speed(image: np.ndarray) -> list[float]:
    """The C library's encoding and decoding, with the picture tiled or cut to 1080p."""

    def rate(work: Callable[[], object]) -> float:
        seconds = []
        for _ in range(6):
            start = time.process_time()
            work()
            seconds.append(time.process_time() - start)
        return round(1 / min(seconds), 1)

    frame = np.pad(image, ((0, 1080), (0, 1920), (0, 0)), mode="wrap")[:1080, :1920].copy()
    format, pixels = segment_format(Params.choose(1920, 1080, 3, screen=True)), image_of(frame)
    encoder, decoder = Coder("encoder", format), Coder("decoder", format)
    data, size = np.empty(call("frame_bound", format), np.uint8), ctypes.c_size_t()
    return [
        rate(lambda: call("encode", encoder, pixels, *span(data), ctypes.byref(size))),
        rate(lambda: call("decode", decoder, *span(data[: size.value]), pixels, None)),
    ]


def sections(docs: Path) -> dict[str, str]:
    if not (results := store.load(docs, "screen")):
        return {}
    return {
        "screen": _means(results),
        "screen-pictures": _pictures(results["screens"]),
        "screen-pointer": _pointer(results["screens"]),
    }


def _capped(screen: Results, codec: str, bpp: int) -> float:
    return min(screen["psnr"][codec][str(bpp)] or MOST_DB, MOST_DB)


def _means(results: Results) -> str:
    screens = results["screens"].values()
    rows = [
        [codec, *(number(fmean(_capped(s, codec, bpp) for s in screens), 1) for bpp in RATES)]
        for codec in CODECS
    ]
    if results["images"] == _RECORDED_IMAGES:
        recorded = (number(_RECORDED_DSC.get(str(bpp)), 1) for bpp in RATES)
        rows.insert(2, ["DSC 1.2a (recorded)", *recorded])
    losses = []
    for bpp in DETAILED_RATES:
        photographs = results["photographs"][str(bpp)]
        worst = max(_capped(s, LINES, bpp) - _capped(s, SCREEN, bpp) for s in screens)
        losses.append([bpp, *(number(x, 2) for x in (fmean(photographs), max(photographs), worst))])
    head = ["dB lost to plain lines, at bpp", "Photographs, mean", "Worst one", "Worst screenshot"]
    means = table(["Mean PSNR in dB at", *(f"{bpp} bpp" for bpp in RATES)], rows)
    return f"{means}\n\n{table(head, losses)}"


def _pictures(screens: Results) -> str:
    def pair(values: Results, form: str, missing: str = MISSING) -> str:
        found = (values[str(bpp)] for bpp in DETAILED_RATES)
        return " / ".join(missing if value is None else format(value, form) for value in found)

    rows = (
        [
            f"`{name}`",
            *(pair(screen["psnr"][codec], ".1f", "exact") for codec in (LINES, SCREEN)),
            pair(screen["exact"], ".0%"),
            pair(screen["spent"], ".1f"),
            *map(number, screen["frames_a_second"]),
        ]
        for name, screen in screens.items()
    )
    head = ["At 4 / 6 bpp", "Lines, dB", f"{SCREEN}, dB", "Exact blocks", "bpp spent"]
    return table([*head, "Encode, frames/s", "Decode, frames/s"], rows)


def _pointer(screens: Results) -> str:
    """A picture that does not change at all with the screen mode has no line."""
    changed = {name: s["pointer"] for name, s in screens.items() if s["pointer"][SCREEN]["largest"]}
    keys = ("largest", "visible")
    rows = (
        [f"`{name}`", *(found[codec][key] for key in keys for codec in (LINES, SCREEN))]
        for name, found in changed.items()
    )
    counted = f"Pixels that change by over {_VISIBLE}: lines"
    text = table(["Far from a pointer", "Largest change: lines", SCREEN, counted, SCREEN], rows)
    if others := [s["pointer"][LINES]["largest"] for n, s in screens.items() if n not in changed]:
        text += f"\n\nThe others do not change, where plain lines do by up to {max(others)}."
    return text
