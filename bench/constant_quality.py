"""Constant quality: what a step gives, and what a mean rate gains over even budgets."""

from itertools import starmap
from pathlib import Path
from statistics import fmean

import numpy as np

import linespiht
from linespiht import Image

from . import store
from .markdown import number, table
from .onepass import bayer, options_for, psnr_of
from .store import Results

STEPS = (8, 10, 12, 14, 16, 18, 20)


def run(images: list[np.ndarray], docs: Path) -> None:
    photographs, mosaics = [Image(image, 8) for image in images], list(map(bayer, images))
    sets = {
        "Lines": (photographs, 1, (2, 4, 6)),
        "Strips of 4": (photographs, 4, (2, 4, 6)),
        "Bayer, 2 rows": (mosaics, 2, (2, 3, 4)),
        "Bayer, 4 rows": (mosaics, 4, (2, 3, 4)),
    }
    results = {
        "setting": store.setting(["linespiht"]),
        "gains": {
            name: {bpp: _gain(pictures, rows, bpp) for bpp in rates}
            for name, (pictures, rows, rates) in sets.items()
        },
        "steps": {
            name: [_at_step(photographs, sets[name][1], step) for step in STEPS]
            for name in ("Lines", "Strips of 4")
        },
    }
    store.save(docs, "constant-quality", results)


def _rate(picture: Image, data: bytes) -> float:
    return 8 * len(data) / (picture.samples.shape[0] * picture.samples.shape[1])


def _gain(pictures: list[Image], rows: int, bpp: int) -> Results:
    """With each segment capped at twice the mean."""
    even = [psnr_of(p, linespiht.encode(p, bpp=bpp, **options_for(rows))) for p in pictures]
    files = [linespiht.encode(p, mean_bpp=bpp, bpp=2 * bpp, **options_for(rows)) for p in pictures]
    varying, shares = list(map(psnr_of, pictures, files)), list(map(_rate, pictures, files))
    return {
        "even": round(fmean(even), 3),
        "varying": round(fmean(varying), 3),
        "shares": [round(pick(shares) / bpp, 4) for pick in (min, max)],
    }


def _at_step(pictures: list[Image], rows: int, step: int) -> list[float]:
    files = [linespiht.encode(picture, step=step, **options_for(rows)) for picture in pictures]
    return [round(fmean(map(measure, pictures, files)), 2) for measure in (psnr_of, _rate)]


def sections(results: Results) -> dict[str, str]:
    def gain(bpp: str, found: Results) -> str:
        return f"{found['varying']:.2f} ({found['varying'] - found['even']:+.2f}) at {bpp}"

    gains = ([name, *starmap(gain, rates.items())] for name, rates in results["gains"].items())
    cases = (found for rates in results["gains"].values() for found in rates.values())
    shares = [100 * share for found in cases for share in found["shares"]]
    steps = (
        [f"{name}, {unit}", *(number(point[place], 1) for point in points)]
        for name, points in results["steps"].items()
        for place, unit in enumerate(("dB", "bpp"))
    )
    parts = [
        table(["dB (gain) at bpp", "Low rate", "Middle", "High"], gains),
        f"The files have {min(shares):.1f} to {max(shares):.1f} % of the rate.",
        table(["`--step`", *map(str, STEPS)], steps),
    ]
    return {"constant-quality": "\n\n".join(parts)}
