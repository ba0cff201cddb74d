"""Between the arrays that users hold and the unsigned codes that the codec takes."""

import sys
from typing import Any

import numpy as np

from ..errors import ParameterError, check_range, warn
from ..options import MAX_DEPTH, MOSAICS, implied_order
from ..params import Params
from ..settings import FloatScale
from .arrays import check_channel_axis, image_array


def with_own_options(image: object, options: dict[str, Any]) -> dict[str, Any]:
    """``options``, and what an ``Image`` says of itself: its depth, sampling and video record."""
    own, asked = getattr(image, "sampling", None), options.get("sampling")
    if own and asked not in (None, own) and own not in MOSAICS:
        raise ParameterError(f"the image's sampling is {own}, not {asked}")
    if own in MOSAICS and not asked and implied_order(**options) != "onepass":
        warn(f"the {own} mosaic is coded as grey, at a lower quality: use --order onepass")
        own = None
    depth = options.get("depth")
    return options | {
        "depth": getattr(image, "depth", None) if depth is None else depth,
        "sampling": asked or own,
        "video": getattr(image, "video", None),
    }


def describe(image: np.ndarray, depth: int | None = None, **options: Any) -> Params:
    """The parameters for an (H, W) or (H, W, C) array. The depth defaults to that of its type."""
    image = image_array(image)
    check_channel_axis(image.shape, warns=True)
    height, width, channels = (*image.shape, 1)[:3]
    options["channel_axis"] = image.shape[2:] == (1,)
    # Sizes are refused before any pass over the samples.
    Params.choose(width, height, channels, **options)
    return Params.choose(width, height, channels, **sample_format(image, depth), **options)


def sample_format(samples: np.ndarray, depth: int | None) -> dict[str, Any]:
    """The fields of ``Params`` that say what such samples are."""
    if samples.dtype.kind == "f":
        depth = MAX_DEPTH if depth is None else depth
        return {"depth": depth, "float_scale": _float_scale(samples, depth)}
    natural_depth, signed = _integer_type(samples)
    return {"depth": natural_depth if depth is None else depth, "signed": signed}


def _integer_type(image: np.ndarray) -> tuple[int, bool]:
    if image.dtype.kind == "b":
        return 1, False
    if image.itemsize <= 2:
        return 8 * image.itemsize, image.dtype.kind == "i"
    # A wide type says nothing about the samples, so they speak for themselves.
    lowest, highest = int(image.min()), int(image.max())
    fits_byte = lowest >= -128 and highest < (128 if lowest < 0 else 256)
    return (8 if fits_byte else MAX_DEPTH), lowest < 0


def _float_scale(image: np.ndarray, depth: int) -> FloatScale:
    check_range("depth", depth, 1, MAX_DEPTH)
    lowest, highest = float(image.min()), float(image.max())
    _check_finite(lowest, highest)
    if not np.isfinite(highest - lowest):
        raise ParameterError(f"float samples from {lowest} to {highest} span too wide a range")
    # A subnormal step would be too coarsely rounded to reach the highest sample.
    step = max((highest - lowest) / ((1 << depth) - 1), sys.float_info.min) * (highest > lowest)
    return FloatScale(lowest, step, 64 if image.itemsize > 4 else 32)


def _check_finite(lowest: float, highest: float) -> None:
    if not (np.isfinite(lowest) and np.isfinite(highest)):
        what = "NaN" if np.isnan(lowest) else "infinity"
        raise ParameterError(f"the image holds {what}: float samples must be finite")


def are_codes(params: Params, samples: np.ndarray) -> bool:
    """Whether a compiled order can take them as they are."""
    is_unsigned = samples.dtype.kind == "u"
    return is_unsigned and samples.dtype == sample_type(params) and samples.flags.c_contiguous


def to_codes(params: Params, samples: np.ndarray) -> np.ndarray:
    """Refuses a sample that the depth cannot hold."""
    if params.float_scale:
        return _quantize(samples, params.float_scale, params.depth)
    if samples.dtype.kind not in "bui":
        raise ParameterError(f"these parameters are for integer samples, not {samples.dtype}")
    lowest = -(1 << (params.depth - 1)) if params.signed else 0
    highest = lowest + (1 << params.depth) - 1
    is_whole_type = samples.dtype == sample_type(params) and params.depth in (8, 16)
    extremes = (np.max,) if samples.dtype.kind == "u" else (np.max, np.min)
    for extreme in () if is_whole_type else extremes:
        if not lowest <= (value := int(extreme(samples))) <= highest:
            raise ParameterError(
                f"sample {value} is outside depth {params.depth}, which holds {lowest} to {highest}"
            )
    return samples.astype(np.int32) - lowest if lowest else samples


def _quantize(samples: np.ndarray, scale: FloatScale, depth: int) -> np.ndarray:
    if samples.dtype.kind not in "buif":
        raise ParameterError(f"these parameters are for float samples, not {samples.dtype}")
    top, extremes = (1 << depth) - 1, (float(samples.min()), float(samples.max()))
    _check_finite(*extremes)
    for value in extremes:
        if not -scale.step / 2 <= value - scale.offset <= scale.step * (top + 0.5):
            raise ParameterError(
                f"sample {value:.7g} is outside the value range, "
                f"{scale.offset:.7g} to {scale.offset + scale.step * top:.7g}"
            )
    codes = np.subtract(samples, scale.offset, dtype=np.float64)
    codes /= scale.step or 1
    return np.rint(codes, out=codes).clip(0, top, out=codes).astype(np.uint16)


def from_codes(params: Params, codes: np.ndarray) -> np.ndarray:
    """(rows, width, channels) codes to rows of the decoded image."""
    if scale := params.float_scale:
        with np.errstate(over="ignore"):
            limit = np.finfo(sample_type(params)).max
            codes = np.clip(scale.offset + scale.step * codes, -limit, limit)
    elif params.signed:
        codes = codes.astype(np.int32) - (1 << (params.depth - 1))
    return codes.astype(sample_type(params), copy=False).reshape(-1, *image_shape(params)[1:])


def sample_type(params: Params) -> np.dtype:
    if params.float_scale:
        return np.dtype(f"float{params.float_scale.bits}")
    return np.dtype(f"{'int' if params.signed else 'uint'}{8 if params.depth <= 8 else 16}")


def image_shape(params: Params) -> tuple[int, ...]:
    shape = (params.height, params.width, params.channels)
    return shape if params.channels > 1 or params.channel_axis else shape[:2]
