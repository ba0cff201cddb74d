"""The cores from Python: choose one for an image or a stream, and measure its size and clock."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from . import choices
from .golden.errors import ParameterError, check_choice
from .golden.options import ONEPASS_FRAMINGS, header_strip_height
from .golden.params import Params
from .golden.stream import codec, samples
from .hw.config import CoreConfig, check_hardware_methods, check_hardware_mode
from .hw.flow import gates, synth
from .hw.options import CORE_ONLY_OPTIONS


def core_config(mode: str = "line", strip_height: int | None = None, **options: Any) -> CoreConfig:
    """A core from the options that users give: these two, and ``CoreConfig``'s other fields."""
    varies = options.get("variable_size") or options.get("screen")
    if varies or options.get("framing") in ONEPASS_FRAMINGS:
        options.setdefault("order", "onepass")
    rows = header_strip_height(mode, strip_height, options.get("order", "scan"))
    check_hardware_mode(mode)
    if options.get("screen") or options.get("sampling") in ("444", "422", "420"):
        options.setdefault("channels", 3)
    return CoreConfig(strip_height=rows, **options)


def config_for(params: Params, **options: Any) -> CoreConfig:
    """The core for a stream. What ``options`` do not give comes from ``params``."""
    check_hardware_methods(params)
    found: dict[str, Any] = {"channels": params.channels, "depth": params.depth}
    found["max_width"] = params.width
    found |= {"framing": params.framing, "mtu": params.mtu, "align": params.align}
    found |= {"screen": params.screen, "bucket": params.bucket, "slice": params.slice}
    found["variable_size"] = params.varies and not params.screen
    # Video ports carry no file, so they choose their own framing.
    is_video_of_file = options.get("ports") == "video" and params.framing == "file"
    if is_video_of_file or options.keys() & {"framing", "packets"}:
        del found["framing"]
    if params.order == "onepass":
        found |= {"order": params.order, "sampling": params.sampling, "colour": params.colour}
    if "mode" not in options or options["mode"] == params.mode:
        found["strip_height"] = params.strip_height
    config = core_config(**{"mode": params.mode, **found, **options})
    config.check(params)
    return config


def core_input(source: Any, **options: Any) -> tuple[np.ndarray, Params, CoreConfig]:
    """An image's samples, its parameters and its core, from codec and core options together."""
    image = samples.image_array(source)
    # An encoder core writes no video record.
    options = samples.with_own_options(source, options) | {"video": None}
    # A core's header does not say whether a single channel had an axis of its own.
    image = image[..., 0] if image.shape[2:] == (1,) else image
    core = {name: options.pop(name) for name in CORE_ONLY_OPTIONS if name in options}
    if core.get("variable_size") and options.get("mean_bpp") is None:
        options["step"] = options.get("step") or 0
    if core.get("ports") == "video" and options.get("framing") is None:
        options["packets"] = True
    params = samples.describe(image, **options)
    choices.warn_of_dropped_chroma(image, params.sampling)
    if params.mean_bpp is not None:
        # A core takes a step, in quarters.
        params = replace(params, mean_bpp=None, step=codec.mean_rate(params, image).quarter_step())
    return image, params, config_for(params, **core)


def synthesize(
    target: str = "ecp5",
    *,
    seed: int = 1,
    route: bool = True,
    liberty: str | Path | Sequence[str | Path] | None = None,
    **options: Any,
) -> synth.Report | gates.GateReport:
    """A core's LUTs, flip-flops, block RAMs and clock. ``options`` are ``core_config``'s.

    Target ``gates`` gives NAND2 equivalents and RAM bits, and with a ``liberty`` file the area.
    """
    check_choice("target", target, (*synth.TARGETS, "gates"))
    config = core_config(**options)
    if target == "gates":
        return gates.count_gates(config, liberty)
    if liberty is not None:
        raise ParameterError(f"a Liberty file is for target gates, not {target}")
    return synth.synthesize(config, target, seed, route)
