"""Measures the claims of the SPIHT chapter, for the tables and plots of docs/reference/methods.md.

A table whose images are not in the folder is left as it is.
"""

import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import linespiht

from . import markdown, store
from .chapter_plots import Curves, draw_curves, draw_trees

DOCS = Path(__file__).parents[1] / "docs"
SAR, LANDSAT, KODAK = "polsar-hh-hv-vv.npy", "landsat7-6band.tif", "kodak/*.png"
CONVENTIONAL: dict[str, Any] = {"mode": "frame", "order": "lists", "wavelet": "9/7"}

KNOWN_RATES = (0.25, 0.5, 1)
KNOWN = {"Barbara": (27.09, 30.85, 35.82), "Goldhill": (30.17, 32.58, 35.87)}

SAMPLE_RATES = (0.25, 0.5, 1, 2, 3)
CHANNEL_METHODS = {
    "DCT, embedded": {"colour": "dct", "allocation": "embedded"},
    "DCT, entropy": {"colour": "dct", "allocation": "entropy"},
    "DCT, equal": {"colour": "dct", "allocation": "equal"},
    "No DCT, embedded": {"colour": "none", "allocation": "embedded"},
    "Separate channels": {"colour": "none", "allocation": "equal"},
}
# An order and its reverse differ only in the sign of one plane.
CHANNEL_ORDERS = {"HH, HV, VV": [0, 1, 2], "HH, VV, HV": [0, 2, 1], "HV, HH, VV": [1, 0, 2]}

STRIP_RATES = (1, 2, 4, 6)
STRIP_HEIGHTS = (1, 4, 16)


def curve(images: Sequence[np.ndarray], rates: Sequence[float], **options: Any) -> list[float]:
    """The mean PSNR at each rate, in bits a pixel. A cut stream equals one encoded so."""
    found = []
    for image in images:
        data = linespiht.encode(image, bpp=max(rates), **options)
        decoded = (linespiht.decode(linespiht.truncate(data, rate)) for rate in rates)
        found.append([linespiht.compare(image, picture).psnr for picture in decoded])
    return np.mean(found, axis=0).tolist()


def known_answers(images: Sequence[np.ndarray]) -> str:
    rows: Curves = {}
    for (name, reference), image in zip(KNOWN.items(), images, strict=True):
        rows[name] = curve([image], KNOWN_RATES, **CONVENTIONAL)
        rows[f"{name}, floating-point coder (recorded)"] = list(reference)
    start = time.process_time()
    data = linespiht.encode(images[0], bpp=1, **CONVENTIONAL)
    middle = time.process_time()
    linespiht.decode(data)
    seconds = middle - start, time.process_time() - middle
    return (
        f"{table('Bits a pixel', KNOWN_RATES, rows)}\n\n"
        f"Once compiled, Barbara (512×512) at 1 bpp takes {seconds[0]:.2f} s of processor time to "
        f"encode and {seconds[1]:.2f} s to decode.\n"
        + markdown.provenance([store.setting(["linespiht", "numba", "numpy"])])
    )


def channel_methods(images: Sequence[np.ndarray]) -> Curves:
    rates = [rate * images[0].shape[2] for rate in SAMPLE_RATES]
    return {
        name: curve(images, rates, **CONVENTIONAL, **options)
        for name, options in CHANNEL_METHODS.items()
    }


def channel_orders(image: np.ndarray) -> Curves:
    rates = [3 * rate for rate in SAMPLE_RATES]
    return {
        name: curve([image[..., order]], rates, colour="dct", **CONVENTIONAL)
        for name, order in CHANNEL_ORDERS.items()
    }


def strip_trees(images: Sequence[np.ndarray], height: int) -> Curves:
    options: dict[str, Any] = {"wavelet": "9/7"}
    methods: dict[str, dict[str, Any]] = {"1-D": {"order": "lists"}}
    if height > 1:
        options |= {"mode": "strip", "strip_height": height}
        methods = {
            "conventional": {"order": "lists", "levels_h": height.bit_length() - 1},
            "unsymmetrical": {"order": "lists"},
        }
    methods["scan coder"] = {}
    return {name: curve(images, STRIP_RATES, **options, **more) for name, more in methods.items()}


def table(corner: str, rates: Iterable[float], rows: Curves) -> str:
    lines = ([name, *(f"{value:.2f}" for value in values)] for name, values in rows.items())
    return markdown.table([corner, *rates], lines)


def flattened(panels: dict[str, Curves]) -> Curves:
    return {
        f"{title}: {name}": values
        for title, curves in panels.items()
        for name, values in curves.items()
    }


def measure(folder: Path, figures: Path) -> dict[str, str]:
    """Draws the plots, and gives the text of each table that the folder has the images for."""

    def load(pattern: str) -> list[np.ndarray]:
        paths = sorted(folder.glob(pattern))
        if not paths:
            print(f"{folder} has no {pattern}: its figures stay as they are", file=sys.stderr)
        return [linespiht.read_image(path).samples for path in paths]

    blocks = {}
    draw_trees(figures / "methods-trees.svg")
    classics = [image for name in KNOWN for image in load(f"{name.lower()}.pgm")]
    if len(classics) == len(KNOWN):
        blocks["known"] = known_answers(classics)
    sets = {"SAR": load(SAR), "Landsat": load(LANDSAT), "Kodak": load(KODAK)}
    if sets["SAR"]:
        blocks["orders"] = table("Bits a sample", SAMPLE_RATES, channel_orders(sets["SAR"][0]))
    if all(sets.values()):
        panels = {name: channel_methods(images) for name, images in sets.items()}
        blocks["channels"] = table("Bits a sample", SAMPLE_RATES, flattened(panels))
        draw_curves(figures / "methods-channels.svg", "bits a sample", SAMPLE_RATES, panels)
    if sets["Kodak"]:
        panels = {
            f"Strips of {height}" if height > 1 else "Lines": strip_trees(sets["Kodak"], height)
            for height in STRIP_HEIGHTS
        }
        blocks["strips"] = table("Bits a pixel", STRIP_RATES, flattened(panels))
        draw_curves(figures / "methods-strips.svg", "bits a pixel", STRIP_RATES, panels)
    return blocks


def run(images: Path, docs: Path = DOCS) -> None:
    (docs / "figures").mkdir(exist_ok=True)
    blocks = measure(images, docs / "figures")
    print(*blocks.values(), sep="\n\n")
    markdown.rewrite(docs / "reference/methods.md", blocks)
