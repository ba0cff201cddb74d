"""What a user may ask for between a decoder and a file: how frames are shown, RGB, and a clamp."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from ..golden.errors import ParameterError, check_choice
from ..golden.video import VideoInfo
from .image import BAYER_PHASES, Image, is_signed, row_blocks, storage
from .planes import CHROMA_STEPS

MATRICES = {"bt601": (0.299, 0.114), "bt709": (0.2126, 0.0722), "bt2020": (0.2627, 0.0593)}
"""The shares of red and of blue in luma."""
_STANDARD_DEFINITION_ROWS = 576
USUAL_VIDEO = VideoInfo(Fraction(25), None, Fraction(1), "progressive", "centre")
"""What a Y4M says where nothing is stated, since some programs refuse "unknown"."""
# The keywords that stand for the fields of a video record.
RECORD_KEYWORDS = {
    "fps": "frame_rate",
    "range": "range",
    "aspect": "pixel_aspect",
    "interlace": "interlace",
    "siting": "chroma_siting",
}


@dataclass(frozen=True)
class Display:
    """The keywords of ``write_frames`` that change a frame, or what is said of it."""

    fps: Fraction | float | str | None = None
    range: str | None = None
    aspect: Fraction | float | str | None = None
    interlace: str | None = None
    siting: str | None = None
    to_rgb: bool = False
    matrix: str | None = None
    clamp: bool = False

    def __post_init__(self) -> None:
        self._record(VideoInfo()).to_bytes()  # It refuses a field that has no meaning.
        if self.matrix is not None:
            check_choice("matrix", self.matrix, MATRICES)
            if not self.to_rgb:
                raise ParameterError("a matrix is for the conversion to RGB: add --to-rgb")

    def _record(self, video: VideoInfo) -> VideoInfo:
        told: dict[str, Any] = {}
        for keyword, field in RECORD_KEYWORDS.items():
            if (value := getattr(self, keyword)) is not None:
                told[field] = _ratio(keyword, value) if keyword in ("fps", "aspect") else value
        return video._replace(**told)

    def sampling(self, sampling: str | None) -> str | None:
        """What becomes of a frame's."""
        if self.to_rgb and sampling in BAYER_PHASES:
            raise ParameterError("only YCbCr is converted to RGB, and this is a Bayer mosaic")
        return None if self.to_rgb else sampling

    def applied(self, image: Image) -> Image:
        if any(video := self._record(image.video or VideoInfo())):
            image = image._replace(video=video)
        if self.sampling(image.sampling) != image.sampling:
            image = to_rgb(image, self.matrix)
        return clamped(image) if self.clamp else image


def _ratio(name: str, value: object) -> Fraction:
    try:
        return Fraction(str(value).replace(":", "/"))
    except (ValueError, ZeroDivisionError):
        raise ParameterError(f"{name} {value!r} is not a ratio like 25 or 30000/1001") from None


def _unsigned_depth(image: Image, job: str) -> int:
    if (image.depth or 0) < 8 or is_signed(image.samples):
        raise ParameterError(f"{job} needs unsigned samples of 8 to 16 bits")
    return image.depth or 0


def to_rgb(image: Image, matrix: str | None = None) -> Image:
    """Full-range RGB of the same depth, from YCbCr. Chroma is repeated, not interpolated.

    What is not stated is taken as players take it: limited range, and BT.709 above 576 rows.
    """
    assert image.sampling in CHROMA_STEPS
    depth = _unsigned_depth(image, "the conversion to RGB")
    is_large = len(image.samples) > _STANDARD_DEFINITION_ROWS
    red, blue = MATRICES[matrix or ("bt709" if is_large else "bt601")]
    top, unit = (1 << depth) - 1, 1 << (depth - 8)
    is_full = image.video is not None and image.video.range == "full"
    zeros = np.array([0 if is_full else 16, 128, 128], np.float32) * unit
    spans = np.full(3, top) if is_full else np.array([219, 224, 224]) * unit
    # Y, Cb and Cr, as sums of R, G and B.
    luma = np.array([red, 1 - red - blue, blue])
    forward = [luma, (np.eye(3)[2] - luma) / (2 - 2 * blue), (np.eye(3)[0] - luma) / (2 - 2 * red)]
    inverse = (np.linalg.inv(forward) * top / spans).T.astype(np.float32)
    rgb = np.empty(image.samples.shape, storage(depth))
    for source, target in zip(row_blocks(image.samples), row_blocks(rgb), strict=True):
        target[...] = np.rint((source - zeros) @ inverse).clip(0, top)
    return Image(rgb, depth, None, image.video and image.video._replace(range="full"))


def clamped(image: Image) -> Image:
    """Without the codes that SDI and BT.656 keep for timing: those whose top 8 bits are alike."""
    depth = _unsigned_depth(image, "the clamp")
    reserved = 1 << (depth - 8)
    samples = image.samples.astype(storage(depth), copy=False)
    return image._replace(samples=samples.clip(reserved, (1 << depth) - 1 - reserved))
