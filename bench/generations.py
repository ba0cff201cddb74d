"""What is lost by decoding a picture and coding it again, many times over."""

from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

import linespiht

from . import inputs, store
from .quality import MODES
from .store import Results

GENERATIONS = 10
CASES = [(mode, bpp) for mode in ("Lines", "Strips of 16") for bpp in (4, 8)]


def run(images: list[np.ndarray], docs: Path) -> None:
    results = {
        "setting": store.setting(["linespiht"]),
        "images": inputs.fingerprint(images),
        "cases": {
            f"{mode}, {bpp} bpp": measure(images, bpp=bpp, **MODES[mode]) for mode, bpp in CASES
        },
    }
    store.save(docs, "generations", results)


def measure(images: list[np.ndarray], **options: Any) -> Results:
    """The least, mean and greatest over the images. None if every image stays exact."""
    losses, drifts = [], []
    for image in images:
        first = last = linespiht.decode(linespiht.encode(image, **options))
        for _ in range(GENERATIONS - 1):
            last = linespiht.decode(linespiht.encode(last, **options))
        loss = linespiht.compare(image, first).psnr - linespiht.compare(image, last).psnr
        losses += [loss] if np.isfinite(loss) else []
        drifts.append(last.mean() - image.mean())
    return {"loss_db": _spread(losses), "mean_drift": _spread(drifts)}


def _spread(values: list[float]) -> list[float] | None:
    return [round(float(pick(values)), 3) for pick in (min, fmean, max)] if values else None
