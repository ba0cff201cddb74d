"""The segments of a frame that is to be sent, from a picture or from a stream."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from .. import choices
from ..golden.errors import DamagedStreamError, ParameterError
from ..golden.framing import chain, container, rtp, sequence
from ..golden.framing.segments import Segments
from ..golden.framing.source import Input
from ..golden.stream import codec, samples
from ..golden.video import VideoInfo
from ..images.image import Image

DEFAULT_BPP = 6
"""With it, 1080p60 fits gigabit Ethernet."""
_RATES = ("bpp", "step", "mean_bpp", "screen")


def with_rate(options: dict[str, Any]) -> dict[str, Any]:
    """Codec options for RTP, which is never lossless."""
    if options.get("framing", "rtp") != "rtp" or options.get("packets"):
        raise ParameterError("what is sent has framing rtp, and no other")
    has_rate = any(options.get(name) is not None for name in _RATES)
    return options | {"framing": "rtp"} | ({} if has_rate else {"bpp": DEFAULT_BPP})


def of_picture(
    image: Image | ArrayLike, options: dict[str, Any], threads: int, is_first: bool
) -> list[Segments]:
    array, options = samples.image_array(image), choices.for_image(image, options)
    rtp.check(params := samples.describe(array, **options))
    if is_first:
        choices.warn_of_dropped_chroma(array, params.sampling)
    if options.get("sampling") == "444" and params.video is None:
        params = replace(params, video=VideoInfo())
    return list(codec.encode_segments(params, array, threads))


def of_stream(frame: sequence.Frame) -> list[Segments]:
    """A damaged file is refused, since no receiver could tell. A link's losses are concealed."""
    try:
        rtp.check(params := frame.params)
    except ParameterError as error:
        advice = "to send it, encode it again with --bpp"
        raise ParameterError(frame.blame(f"{error}; {advice}")) from None
    if isinstance(frame, sequence.LinkFrame):
        return [frame.received.concealed()]
    if frame.fault:
        raise DamagedStreamError(frame.blame(frame.fault))
    container.read_start((source := Input(frame.data)).read)
    found = chain.read(source, params, 0, params.segment_count)
    if found.fault:
        raise DamagedStreamError(frame.blame(found.fault))
    return [found.segments]
