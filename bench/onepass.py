"""The one-pass order's pictures: RGB, screens, Bayer and YCbCr, generations and truncation."""

from pathlib import Path
from statistics import fmean
from typing import Any

import numpy as np

import linespiht
from linespiht import Image

from . import generations, inputs, jpegxs, store
from .markdown import MISSING, number, table
from .store import Results

ROWS = (1, 2, 4)
RATES = (2, 3, 4, 6, 8)
PEER, _PEER_BY_SLICE = "SVT-JPEG-XS", "SVT-JPEG-XS, a budget for each 16 rows"
_SPARE_RATE = 24


def run(images: list[np.ndarray], folder: Path, docs: Path) -> None:
    photographs = [Image(image, 8) for image in images]
    sets = {"Photographs": (photographs, ROWS, (2, 4, 6, 8))}
    if (folder / "screen").is_dir():
        screens = [Image(image, 8) for image in inputs.photographs(folder / "screen")]
        sets["Screens"] = screens, ROWS, (2, 4)
    sets["Bayer"] = [bayer(image) for image in images], (2, 4), (2, 3, 4)
    sets["4:2:2"] = [ycbcr(image, "422") for image in images], (1, 4), (2, 4)
    sets["4:2:0"] = [ycbcr(image, "420") for image in images], (2, 4), (2, 4)
    results = {
        "setting": store.setting(["linespiht"]),
        "images": inputs.fingerprint(images),
        "pictures": {
            f"{name}, {rows}": _measure(pictures, rows, rates)
            for name, (pictures, heights, rates) in sets.items()
            for rows in heights
        },
        "again": {rows: _again(images, rows) for rows in ROWS},
    }
    if jpegxs.is_installed():
        results["setting"]["tools"].append(jpegxs.version())
        del sets["Bayer"]  # The programs take no mosaic.
        results["jpegxs"] = {
            f"{name}, {rows}": _measure_jpegxs(pictures, rows, rates)
            for name, (pictures, heights, rates) in sets.items()
            for rows in heights
        }
    store.save(docs, "onepass", results)


def bayer(image: np.ndarray) -> Image:
    image = _even(image)
    mosaic = image[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = image[::2, ::2, 0], image[1::2, 1::2, 2]
    return Image(mosaic, 8, "rggb")


def ycbcr(image: np.ndarray, sampling: str) -> Image:
    """10-bit BT.709 of limited range, with the chroma averaged."""
    rgb, down = _even(image) / 255, 1 + (sampling == "420")
    luma = rgb @ [0.2126, 0.7152, 0.0722]
    chroma = (rgb[..., [2, 0]] - luma[..., None]) / [1.8556, 1.5748]
    chroma = chroma.reshape(len(rgb) // down, down, -1, 2, 2).mean(axis=(1, 3))
    codes = np.dstack([64 + 876 * luma, 512 + 896 * chroma.repeat(down, 0).repeat(2, 1)])
    return Image(np.rint(codes).astype(np.uint16), 10, sampling)


def _even(image: np.ndarray) -> np.ndarray:
    return image[: len(image) & ~1, : image.shape[1] & ~1]


def options_for(rows: int) -> dict[str, Any]:
    return {"order": "onepass"} | ({"mode": "strip", "strip_height": rows} if rows > 1 else {})


def psnr_of(image: Image | np.ndarray, data: bytes) -> float:
    return linespiht.compare(image, linespiht.decode(data)).psnr


def _mean(values: list[float]) -> float | None:
    """None if an image came back exact."""
    return round(fmean(values), 3) if np.isfinite(values).all() else None


def _measure(pictures: list[Image], rows: int, rates: tuple[int, ...]) -> Results:
    def encode(picture: Image, bpp: float | None) -> bytes:
        return linespiht.encode(picture, bpp=bpp, **options_for(rows))

    def is_exact(picture: Image) -> bool:
        return np.array_equal(linespiht.decode(encode(picture, _SPARE_RATE)), picture.samples)

    return {
        "psnr": {bpp: _mean([psnr_of(p, encode(p, bpp)) for p in pictures]) for bpp in rates},
        "lossless_bpp": _mean([linespiht.info(encode(p, None)).bpp for p in pictures]),
        "is_exact": all(map(is_exact, pictures)),
    }


def _measure_jpegxs(pictures: list[Image], rows: int, rates: tuple[int, ...]) -> Results:
    budgets = {PEER: False}
    if rows == max(ROWS) and not pictures[0].sampling:
        budgets[_PEER_BY_SLICE] = True
    return {
        name: {bpp: _mean([jpegxs.psnr(p, bpp, rows, by_slice) for p in pictures]) for bpp in rates}
        for name, by_slice in budgets.items()
    }


def _again(images: list[np.ndarray], rows: int) -> Results:
    """What a picture at 4 bpp loses by ten generations, and by coming from ``truncate``."""

    def psnr(image: np.ndarray, bpp: float | None) -> float:
        data = linespiht.encode(image, bpp=bpp, **options_for(rows))
        return psnr_of(image, linespiht.truncate(data, 4))

    direct = [psnr(image, 4) for image in images]
    losses = [
        _mean([best - psnr(image, bpp) for best, image in zip(direct, images, strict=True)])
        for bpp in (6, 8)
    ]
    return generations.measure(images, bpp=4, **options_for(rows)) | {"truncate_db": losses}


def sections(results: Results) -> dict[str, str]:
    def cell(values: list[float | None] | None, decimals: int = 2) -> str:
        return " / ".join(number(value, decimals) for value in values) if values else MISSING

    def line(name: str, ours: Results, peer: Results, lossless: float | None = None) -> list[str]:
        def at(bpp: str) -> str:
            return number(ours.get(bpp), 2) + (f" ({peer[bpp]:.2f})" if peer.get(bpp) else "")

        return [name, *(at(str(bpp)) for bpp in RATES), number(lossless, 2)]

    head = ["Images, rows", *(f"{bpp} bpp" for bpp in RATES), "Lossless, bpp"]
    pictures = []
    for name, found in results["pictures"].items():
        peers = results.get("jpegxs", {}).get(name, {})
        pictures.append(line(name, found["psnr"], peers.get(PEER, {}), found["lossless_bpp"]))
        if _PEER_BY_SLICE in peers:
            pictures.append(line(f"{name}, shared", {}, peers[_PEER_BY_SLICE]))
    exact = sum(found["is_exact"] for found in results["pictures"].values())
    note = f"At {_SPARE_RATE} bpp, {exact} of these {len(results['pictures'])} sets are exact."
    again = (
        [rows, cell(found["loss_db"]), cell(found["mean_drift"], 3), cell(found["truncate_db"])]
        for rows, found in results["again"].items()
    )
    losses = ["Rows", "Ten generations, dB", "Change of the mean, levels", "`truncate`, dB"]
    return {
        "onepass": f"{table(head, pictures)}\n\n{note}",
        "onepass-again": table(losses, again),
    }
