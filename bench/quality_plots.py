"""The rate curves of docs/benchmarks.md, and the README's picture."""

from pathlib import Path

import numpy as np
import pywt.data
from matplotlib.figure import Figure

import linespiht
from linespiht.output import whole_file

from .store import Results

_PICTURE_BPP = 2


def draw_curves(path: Path, results: Results) -> None:
    figure = Figure(figsize=(8, 5), layout="constrained")
    axes = figure.subplots()
    for name, codec in results["codecs"].items():
        style = "s--" if name.startswith("JPEG") else "o-"
        axes.plot(results["rates"], np.array(codec["psnr"], float), style, label=name, lw=1, ms=4)
    for name, psnr in results["recorded"].items():
        label = f"{name} (recorded)"
        axes.plot(results["rates"], np.array(psnr, float), "kx:", label=label, lw=0.8)
    axes.set(xlabel="bits a pixel", ylabel="PSNR, dB", xticks=results["rates"])
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right center", fontsize=9, frameon=False)
    _save(figure, path)


def draw_before_after(path: Path) -> None:
    original = pywt.data.camera()
    panels = {"Original, 8 bpp": original}
    for name, mode in (("One-pass lines", "line"), ("Strips of 4", "strip")):
        stream = linespiht.encode(original, bpp=_PICTURE_BPP, mode=mode, order="onepass")
        decoded = linespiht.decode(stream)
        psnr = linespiht.compare(original, decoded).psnr
        panels[f"{name}, {_PICTURE_BPP} bpp: {psnr:.1f} dB"] = decoded
    # One picture pixel to a screen pixel, so that no resampling hides the errors.
    side, gap, title = 300, 8, 28
    width, height = 3 * side + 2 * gap, side + title
    figure = Figure(figsize=(width / 100, height / 100))
    for index, (name, image) in enumerate(panels.items()):
        left, crop = index * (side + gap), image[50 : 50 + side, 110 : 110 + side]
        figure.figimage(crop, left, 0, cmap="gray", vmin=0, vmax=255)
        figure.text((left + side / 2) / width, (side + 9) / height, name, ha="center")
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    with whole_file(path) as file:
        figure.savefig(file, format="png", dpi=100, metadata={"Software": None})
