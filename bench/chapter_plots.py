"""The drawings of docs/reference/methods.md. The trees are the list coder's own."""

import io
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from linespiht.golden.lists import pyramid
from linespiht.golden.params import Params
from linespiht.output import write_file

Curves = dict[str, list[float]]
"""PSNR at each rate, by the method's name."""

# Rows, width, levels down and levels across.
_TREES = {
    "Conventional: 3 levels each way": (16, 64, 3, 3),
    "Unsymmetrical: 3 levels down, 5 across": (16, 64, 3, 5),
    "1-D: 5 levels": (1, 64, 0, 5),
}


def draw_trees(path: Path) -> None:
    figure = Figure(figsize=(8, 5.4), layout="constrained")
    panels = figure.subplots(len(_TREES), height_ratios=[18, 18, 3])
    for axes, (title, (rows, width, down, across)) in zip(panels, _TREES.items(), strict=True):
        params = Params(width, rows, strip_height=0, levels_h=across, levels_v=down, order="lists")
        _draw_tree(axes, params)
        axes.set_title(title, fontsize=10, loc="left")
    _save(figure, path)


def _draw_tree(axes: Axes, params: Params) -> None:
    """From each of the first roots, colours a node's children and goes on from the first."""
    parents = pyramid.parents(params, params.height)
    low, *others = pyramid.bands(params, params.height)
    arrow = {"arrowstyle": "->", "lw": 0.7, "connectionstyle": "arc3,rad=0.15", "shrinkA": 0}
    roots = [1, params.width, params.width + 1] if params.height > 1 else [1]
    for number, root in enumerate(roots):
        family = np.array([root])
        while family.size:
            corners = _corners(family, params)
            for corner in corners:
                axes.add_patch(Rectangle(corner, 1, 1, fc=f"C{number}", ec="white", lw=0.4))
            family = np.flatnonzero(parents == family[0])
            if family.size:
                middle = _corners(family, params).mean(axis=0) + 0.5
                axes.annotate("", middle, corners[0] + 0.5, arrowprops=arrow)
    for down, across in (band.region for band in (low, *others)):
        size = across.stop - across.start, down.stop - down.start
        axes.add_patch(Rectangle((across.start, down.start), *size, fill=False, lw=0.7))
    axes.set(xlim=(-0.2, params.width + 0.2), ylim=(params.height + 2, -0.2), aspect="equal")
    axes.set_axis_off()


def _corners(nodes: np.ndarray, params: Params) -> np.ndarray:
    return np.column_stack([nodes % params.width, nodes // params.width])


def draw_curves(path: Path, unit: str, rates: Sequence[float], panels: dict[str, Curves]) -> None:
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    names = list(dict.fromkeys(name for curves in panels.values() for name in curves))
    for axes, (title, curves) in zip(figure.subplots(1, len(panels)), panels.items(), strict=True):
        for name, values in curves.items():
            style = names.index(name)
            axes.plot(rates, values, f"C{style}{'os^vx'[style]}-", label=name, lw=1, ms=4)
        axes.set(title=title, xlabel=unit, ylabel="PSNR, dB")
        axes.grid(alpha=0.3)
        axes.legend(fontsize=8)
    _save(figure, path)


def _save(figure: Figure, path: Path) -> None:
    """With no date and no random names, so that the same figures give the same file."""
    output = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "linespiht", "svg.fonttype": "none"}):
        figure.savefig(output, format="svg", metadata={"Date": None, "Creator": None})
    write_file(path, output.getvalue())
