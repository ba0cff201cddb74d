"""The options with which the software codes an image, and a warning of whatever they lose.

A core is built for its options, and refuses an image that they do not suit. Software can choose.
"""

from typing import Any

import numpy as np

from .golden.errors import warn
from .golden.options import MOSAICS
from .golden.params import Params
from .golden.stream.samples import with_own_options
from .golden.video import VideoInfo
from .images.display import RECORD_KEYWORDS, USUAL_VIDEO
from .images.image import Image
from .images.planes import repeats_chroma

SUBSAMPLINGS = ("422", "420")


def for_image(image: object, options: dict[str, Any]) -> dict[str, Any]:
    """``options``, with what an ``Image`` says of itself and an order that can take its sampling.

    A mosaic is coded as one only on request: by its sampling, or by the one-pass order.
    """
    if isinstance(image, Image) and image.sampling:
        height, width = np.shape(image.samples)[:2]
        if image.sampling in MOSAICS and (width % 2 or height % 2):
            warn(
                f"the {image.sampling} mosaic of {width}x{height} is not made of whole 2x2 cells, "
                "so it is coded as grey: exactly if lossless, but at a lower quality at a rate"
            )
            image, options = image._replace(sampling=None), options | {"sampling": None}
        elif image.sampling in SUBSAMPLINGS or options.get("sampling") in MOSAICS:
            options = {"order": "onepass"} | options
    return with_own_options(image, options)


def warn_of_losses(params: Params, samples: np.ndarray) -> None:
    """Those that a user who asks for these parameters may not expect."""
    warn_of_dropped_chroma(samples, params.sampling)
    _warn_of_dropped_record(params.video, params.framing)


def warn_of_dropped_chroma(samples: np.ndarray, sampling: str | None) -> None:
    if sampling in SUBSAMPLINGS and not repeats_chroma(samples, sampling):
        share = "half" if sampling == "422" else "three quarters"
        warn(
            f"sampling {sampling} takes the channels for Y, Cb and Cr, and drops {share} of the "
            "last two: this image does not repeat its chroma, so even a lossless copy will differ"
        )


def _warn_of_dropped_record(video: VideoInfo | None, framing: str) -> None:
    """Only a file has a video record, and RTP its range. The warning says how to put it back."""
    if video is None or framing == "file":
        return
    video = video._replace(range=None) if framing == "rtp" else video
    flags = [
        f"--{keyword} {value}"
        for keyword, field in RECORD_KEYWORDS.items()
        if (value := getattr(video, field)) not in (None, getattr(USUAL_VIDEO, field))
    ]
    if flags:
        warn(
            f"framing {framing} has no place for how this video is to be shown: "
            f"give decode {' '.join(flags)}"
        )
