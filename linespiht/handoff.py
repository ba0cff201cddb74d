"""What an engineer takes away: a core as Verilog, and vectors that prove it."""

import logging
from pathlib import Path
from typing import Any, NamedTuple

from .golden.errors import ParameterError
from .hardware import core_config, core_input
from .hw.config import CoreConfig
from .hw.flow import export
from .hw.flow.verilog import check_name
from .hw.options import CORE_OPTIONS
from .output import PathLike, whole_folder
from .sim.kit import folder as kit
from .sim.kit import vectors
from .sim.kit.suite import suite as corner_cases

_log = logging.getLogger("linespiht")


class Kit(NamedTuple):
    folder: Path
    name: str
    """Of the core's module."""
    cases: int
    coverage: kit.Coverage | None
    """Of a suite, where Verilator is installed."""


def write_verilog(
    folder: PathLike, *, name: str | None = None, clock_mhz: float | None = None, **core: Any
) -> Path:
    """Writes a core with AXI4-Stream ports, and returns the path of its Verilog.

    Beside it go tables of its ports and RAMs, a template, constraints, a FuseSoC file and the ECP5
    flow. The keywords are the core options, such as ``core``, ``order``, ``max_width`` and
    ``pixels_per_clock``: the fields of ``CoreConfig``, and ``mode``.
    """
    config = core_config(**core)
    name = _name(config, name)
    with whole_folder(folder) as draft:
        for file, text in export.core_files(config, name, clock_mhz).items():
            (draft / file).write_bytes(text.encode())
    return Path(folder, f"{name}.v")


def write_vectors(
    folder: PathLike,
    image: Any = None,
    *,
    suite: bool = False,
    name: str | None = None,
    clock_mhz: float | None = None,
    **options: Any,
) -> Kit:
    """Writes a verification kit for ``image``, or with ``suite`` for the corner cases.

    ``options`` are those of ``write_verilog`` and, with an image, of ``encode``. Core options that
    are not given come from the image.
    """
    if suite == (image is not None):
        raise ParameterError("vectors need either an image or the suite, and not both")
    if suite:
        if extra := sorted(options.keys() - CORE_OPTIONS):
            raise ParameterError(f"{extra[0].replace('_', '-')} is for an image, not for the suite")
        config = core_config(**options)
    else:
        image, params, config = core_input(image, **options)
    config.check_not_video("vectors")
    name, coverage = _name(config, name), None
    with whole_folder(folder) as draft:
        if suite:
            cases = corner_cases(config)
        else:
            cases = [vectors.sound_case(config, "image", params, image)]
        kit.write_kit(draft, config, name, cases, clock_mhz)
        if suite:
            _log.info("Measuring the suite's coverage with Verilator")
            if coverage := kit.measure_coverage(draft):
                (draft / "coverage.txt").write_bytes(coverage.report.encode())
    return Kit(Path(folder), name, len(cases), coverage)


def _name(config: CoreConfig, name: str | None) -> str:
    name = export.default_name(config) if name is None else name
    check_name(name)
    return name
