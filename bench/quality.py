"""Rate against PSNR, beside other codecs."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from tqdm import tqdm

import linespiht
from linespiht.golden.options import STRIP_HEIGHTS

from . import inputs, quality_plots, store
from .store import Results

RATES = (2, 4, 6, 8)
MODES: dict[str, dict[str, Any]] = {
    "Lines": {},
    **{f"Strips of {rows}": {"mode": "strip", "strip_height": rows} for rows in STRIP_HEIGHTS},
    "Whole frame": {"mode": "frame"},
}

# OpenJPEG's finest 9/7 step is tied to the sample's unit, and at 8 bits stops short of our rates.
_JPEG2000_SCALE = 16

_KODAK = "0d40c7a5"
_RECORDED = {"DSC 1.1": [None, None, 43.47, 48.13]}
"""PSNR on the twelve odd-numbered Kodak photographs, which have the fingerprint above."""


def run(images: list[np.ndarray], docs: Path) -> None:
    found = [_measure(image) for image in tqdm(images, "Quality", leave=False, disable=None)]
    codecs = {}
    for name in found[0]:
        *psnr, lossless = map(_mean, zip(*(each[name] for each in found), strict=True))
        codecs[name] = {"psnr": psnr, "lossless_bpp": lossless}
    fingerprint = inputs.fingerprint(images)
    peers = imagecodecs.jpeg2k_version(), imagecodecs.jpegls_version()
    results: Results = {
        "setting": store.setting(["linespiht", "imagecodecs"], *peers),
        "images": {"count": len(images), "fingerprint": fingerprint},
        "rates": RATES,
        "codecs": codecs,
        "recorded": _RECORDED if fingerprint == _KODAK else {},
    }
    store.save(docs, "quality", results)
    (docs / "figures").mkdir(exist_ok=True)
    quality_plots.draw_curves(docs / "figures" / "quality.png", results)
    quality_plots.draw_before_after(docs / "figures" / "before-after.png")


def _measure(image: np.ndarray) -> dict[str, list[float | None]]:
    """For each codec, the PSNR at each rate and then the lossless rate."""
    found: dict[str, list[float | None]] = {}
    for name, options in MODES.items():
        streams = (linespiht.encode(image, bpp=bpp, **options) for bpp in RATES)
        found[name] = [linespiht.compare(image, linespiht.decode(data)).psnr for data in streams]
        found[name].append(_bpp(image, linespiht.encode(image, **options)))
    found["JPEG 2000"] = _sweep(
        image, partial(_encode_jpeg2000, image), _decode_jpeg2000, [20, 26, *range(30, 67, 3)]
    )
    found["JPEG 2000"].append(_bpp(image, imagecodecs.jpeg2k_encode(image, codecformat="j2k")))
    found["JPEG-LS"] = _sweep(
        image,
        lambda error: imagecodecs.jpegls_encode(image, error),
        imagecodecs.jpegls_decode,
        [1, 2, 3, 4, 6, 8, 12, 17, 24, 34, 48, 68],
    )
    found["JPEG-LS"].append(_bpp(image, imagecodecs.jpegls_encode(image)))
    return found


def _encode_jpeg2000(image: np.ndarray, psnr: int) -> Any:
    scaled, bits = image.astype(np.uint16) * _JPEG2000_SCALE, (255 * _JPEG2000_SCALE).bit_length()
    return imagecodecs.jpeg2k_encode(
        scaled, psnr, codecformat="j2k", reversible=False, bitspersample=bits
    )


def _decode_jpeg2000(data: Any) -> np.ndarray:
    return np.rint(imagecodecs.jpeg2k_decode(data) / _JPEG2000_SCALE).clip(0, 255).astype(np.uint8)


def _sweep(
    image: np.ndarray,
    encode: Callable[[int], Any],
    decode: Callable[..., Any],
    settings: list[int],
) -> list[float | None]:
    """For a codec that is set by quality: its PSNR at each rate, between the nearest settings."""
    points = sorted(
        (_bpp(image, data), linespiht.compare(image, decode(data)).psnr)
        for data in map(encode, settings)
    )
    rates, psnr = zip(*points, strict=True)
    values = np.interp(RATES, rates, psnr).tolist()
    return [value if bpp >= rates[0] else None for value, bpp in zip(values, RATES, strict=True)]


def _bpp(image: np.ndarray, data: Any) -> float:
    return 8 * len(data) / (image.shape[0] * image.shape[1])


def _mean(values: tuple[Any, ...]) -> float | None:
    """None if an image has no figure: it missed the rate, or came back exact."""
    if None in values or not np.isfinite(values).all():
        return None
    return round(float(np.mean(values)), 3)
