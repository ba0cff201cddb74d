"""A frame that has been received, in the forms that its user may want."""

from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..golden.framing import file, reassembler, rtp, sequence
from ..golden.params import Params
from ..golden.stream import codec
from ..golden.video import VideoInfo
from ..images import display
from ..images.image import BAYER_PHASES, Image

_USUAL_RATES = [Fraction(1000 * whole, 1001) for whole in (24, 30, 48, 60, 120, 240)]


class LiveFrame:
    """It is decoded when its pixels are first asked for. NumPy takes it for its samples.

    Attributes:
        params: Its size, depth, sampling and rate.
        lost: Each range of rows that did not come, and is concealed.
        timestamp: The sender's clock, of 90 kHz and 32 bits.
        number: The sender's count of frames, modulo 256.
        is_first: Whether a sender starts with it.
        matrix: "bt601", "bt709" or "bt2020", if the sender states one.
        field: "top" or "bottom", if it is a field.
    """

    def __init__(self, received: reassembler.Frame, threads: int = 1) -> None:
        self._received, self._threads = received, threads
        self.params: Params = received.params
        self.lost, self.is_first = received.lost, received.is_first
        self.timestamp, self.number = received.timestamp, received.number
        _, self.matrix, self.field = rtp.display_fields(received.display)

    @cached_property
    def image(self) -> Image:
        """The samples as they were sent, like ``decode_frames`` gives them."""
        params = self.params
        frame = sequence.LinkFrame(1, params, b"", None)
        frame.received = reassembler.Frame(params, [self._received.concealed()])
        samples = codec.decode(frame, self._threads)
        return Image(samples, params.depth, params.image_sampling, params.video)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.image.samples, dtype, copy=copy)

    def rgb(self, ycbcr: bool = False) -> np.ndarray:
        """A new (H, W, 3) array of 8 bits, whether it is RGB, grey, YCbCr or a Bayer mosaic.

        A core's 4:4:4 does not say that it is ``ycbcr``, and passes for RGB unless that is given.
        """
        return self._in_colour((0, 1, 2), ycbcr)

    def bgr(self, ycbcr: bool = False) -> np.ndarray:
        """As ``rgb``, in OpenCV's order."""
        return self._in_colour((2, 1, 0), ycbcr)

    def _in_colour(self, order: tuple[int, ...], ycbcr: bool) -> np.ndarray:
        is_444 = ycbcr and self.params.may_be_444
        image = self.image._replace(sampling="444") if is_444 else self.image
        pixels = _eight_bit_rgb(image, self.matrix)
        # A plane at a time, which NumPy does several times faster than a pixel at a time.
        return np.stack([pixels[..., channel] for channel in order], axis=-1)

    def stream(self) -> bytes:
        """A sound ``.lsp`` of the same picture, with no coding. Joined, they are a recording."""
        params = self.params.with_framing("file")
        return file.Writer(params).write(self._received.concealed())

    def rate_after(self, earlier: "LiveFrame") -> Fraction | None:
        """The frames a second that the two timestamps show."""
        frames, ticks = self.number - earlier.number, self.timestamp - earlier.timestamp
        frames, ticks = frames % 256, ticks % (1 << 32)
        if self.is_first or not (frames and ticks):
            return None
        rate = Fraction(rtp.CLOCK_RATE * frames, ticks)
        # A timestamp is rounded to a tick, so a usual rate that is less than one away is meant.
        near = (Fraction(max(1, round(rate))), *_USUAL_RATES)
        return next((r for r in near if abs(rtp.CLOCK_RATE * frames / r - ticks) < 1), rate)

    def state_rate(self, rate: Fraction) -> None:
        """Puts it in the video record of ``image`` and ``stream``."""
        video = (self.params.video or VideoInfo())._replace(frame_rate=rate)
        self.params = replace(self.params, video=video)
        vars(self).pop("image", None)


def eight_bits(image: Image) -> np.ndarray:
    samples, depth = image.samples, image.depth or 8
    if depth < 8:
        return (samples * np.uint16(255) // ((1 << depth) - 1)).astype(np.uint8)
    return (samples >> depth - 8).astype(np.uint8) if depth > 8 else samples


def _eight_bit_rgb(image: Image, matrix: str | None) -> np.ndarray:
    """It may be a view of the image."""
    samples = eight_bits(image)
    if image.sampling in BAYER_PHASES:
        return _demosaic(samples.reshape(samples.shape[:2]), image.sampling)
    if image.sampling:
        return display.to_rgb(image._replace(samples=samples, depth=8), matrix).samples
    return np.broadcast_to(np.atleast_3d(samples), (*samples.shape[:2], 3))


def _demosaic(mosaic: np.ndarray, phase: str) -> np.ndarray:
    """Bilinear: a missing colour is the mean of its nearest samples."""
    height, width = mosaic.shape
    padded = np.pad(mosaic, 1, "reflect").astype(np.uint16)
    rgb = np.empty((height, width, 3), np.uint8)
    around = [(down, across) for down in (-1, 0, 1) for across in (-1, 0, 1)]
    for y, x in np.ndindex(2, 2):
        for channel, colour in enumerate("rgb"):
            places = [(y + d, x + a) for d, a in around]
            places = [(v, u) for v, u in places if phase[v % 2 * 2 + u % 2] == colour]
            places = [(y, x)] if (y, x) in places else places
            total = sum(
                padded[1 + v :: 2, 1 + u :: 2][: height // 2, : width // 2] for v, u in places
            )
            rgb[y::2, x::2, channel] = (total + len(places) // 2) // len(places)
    return rgb
