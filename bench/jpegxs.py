"""JPEG XS, through the programs of SVT-JPEG-XS, where they are on PATH."""

import re
import resource
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import linespiht
from linespiht import Image, ToolError

ENCODER, DECODER = "SvtJpegxsEncApp", "SvtJpegxsDecApp"

# Sign packing, vertical prediction and the uniform quantizer give its best PSNR.
_BEST = "--coding-signs 2 --coding-vpred 2 --quantization 1"
_BY_PRECINCT, _BY_SLICE = 0, 2
# With fewer fraction bits, rounding would cost it up to a decibel at 8 bpp.
_RCT_DEPTH, _RCT_SCALE = 12, 8
_TIMED_FRAMES = 21


def is_installed() -> bool:
    return all(map(shutil.which, (ENCODER, DECODER)))


def version() -> str:
    with tempfile.TemporaryDirectory() as folder:
        log = _encode(Path(folder), bytes(64 * 64 * 3), (64, 64), "rgb", 8, 4)
    found = re.search(r"\bv(\d+(?:\.\d+)+)", log)
    return f"SVT-JPEG-XS {found[1] if found else 'of unknown version'}"


def psnr(picture: Image, bpp: float, rows: int, by_slice: bool = False) -> float:
    """With a budget for each precinct of ``rows``, or for each slice of 16 rows.

    The programs have no colour transform, so they are given the RCT of an 8-bit RGB picture.
    """
    samples, sampling = picture.samples, picture.sampling or "444"
    coded, depth = (samples, picture.depth) if picture.sampling else (_rct(samples), _RCT_DEPTH)
    down, across = 1 + (sampling == "420"), 1 + (sampling != "444")
    planes = [coded[..., 0], coded[::down, ::across, 1], coded[::down, ::across, 2]]
    planar = np.concatenate([plane.ravel() for plane in planes]).astype("<u2").tobytes()
    control = _BY_SLICE if by_slice else _BY_PRECINCT
    options = f"{_BEST} --decomp_v {rows.bit_length() - 1} --rc {control}"
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        _encode(folder, planar, samples.shape, f"yuv{sampling}", depth, bpp, options)
        _run(folder, DECODER, "-i stream -o decoded")
        flat = np.fromfile(folder / "decoded", "<u2")
    luma, chroma = np.split(flat, [planes[0].size])
    chroma = chroma.reshape(2, *planes[1].shape).repeat(down, 1).repeat(across, 2)
    decoded = np.dstack([luma.reshape(planes[0].shape), *chroma])
    return linespiht.compare(picture, decoded if picture.sampling else _inverse_rct(decoded)).psnr


def seconds(frame: np.ndarray, bpp: float) -> dict[str, float]:
    """The processor time for one frame of 8-bit RGB lines, with the programs' default coding.

    A run of one frame is taken from a longer run, which leaves out the programs' start.
    """
    planar = np.moveaxis(frame, 2, 0).tobytes()
    encode = f"{_input(frame.shape, 'rgb', 8, bpp)} --decomp_v 0"
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        _encode(folder, planar * _TIMED_FRAMES, frame.shape, "rgb", 8, bpp, "--decomp_v 0")

        def each_frame(program: str, options: str) -> float:
            one, many = (_timed(folder, program, f"{options} -n {n}") for n in (1, _TIMED_FRAMES))
            return (many - one) / (_TIMED_FRAMES - 1)

        return {"encode": each_frame(ENCODER, encode), "decode": each_frame(DECODER, "-i stream")}


def _rct(rgb: np.ndarray) -> np.ndarray:
    red, green, blue = np.moveaxis(rgb.astype(int) * _RCT_SCALE, 2, 0)
    luma = (red + 2 * green + blue) // 4 - 128 * _RCT_SCALE
    return np.dstack([luma, blue - green, red - green]) + 256 * _RCT_SCALE


def _inverse_rct(coded: np.ndarray) -> np.ndarray:
    luma, blue, red = np.moveaxis(coded / _RCT_SCALE - 256, 2, 0)
    green = luma + 128 - (blue + red) / 4
    return np.rint(np.dstack([red + green, green, blue + green])).clip(0, 255).astype(np.uint8)


def _input(shape: tuple[int, ...], form: str, depth: int | None, bpp: float) -> str:
    size = f"-w {shape[1]} -h {shape[0]} --bpp {bpp}"
    return f"-i planes {size} --colour-format {form} --input-depth {depth}"


def _encode(
    folder: Path,
    planar: bytes,
    shape: tuple[int, ...],
    form: str,
    depth: int | None,
    bpp: float,
    options: str = "",
) -> str:
    (folder / "planes").write_bytes(planar)
    return _run(folder, ENCODER, f"{_input(shape, form, depth, bpp)} {options} -b stream")


def _timed(folder: Path, program: str, options: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    _run(folder, program, options)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _run(folder: Path, program: str, options: str) -> str:
    command = [program, *options.split(), "--lp", "1"]
    result = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    if result.returncode:
        raise ToolError(f"{program} failed: {(result.stderr or result.stdout).strip()[-300:]}")
    return result.stdout + result.stderr
