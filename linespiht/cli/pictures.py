"""A command's output of decoded pictures: its options, what it can hold, and the writing."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ..golden.errors import DamagedStreamError, ParameterError, warn
from ..golden.video import INTERLACES, MATRICES, RANGES, SITINGS
from . import options, pipes, recording

if TYPE_CHECKING:
    from ..golden.params import Params
    from ..images import Image

_DISPLAY = {
    "channels": {
        "choices": ("rgb", "ycbcr"),
        "help": "what three channels with no colour transform are, if the stream does not say",
    },
    "to_rgb": {"action": "store_true", "default": None, "help": "convert YCbCr to RGB"},
    "matrix": {
        "choices": MATRICES[1:],
        "help": "for --to-rgb (default: bt709 above 576 rows, else bt601)",
    },
    "clamp": {
        "action": "store_true",
        "default": None,
        "help": "keep off the codes that SDI reserves: 10-bit samples stay within 4 to 1019",
    },
    "fps": {"metavar": "F", "help": "a Y4M's frame rate, such as 30000/1001"},
    "range": {"choices": RANGES[1:], "help": "of YCbCr, for a Y4M or for --to-rgb"},
    "aspect": {"metavar": "W:H", "help": "a Y4M's pixel aspect"},
    "interlace": {"choices": INTERLACES[1:], "help": "a Y4M's"},
    "siting": {"choices": SITINGS[1:], "help": "of 4:2:0 chroma in a Y4M"},
}
_AMBIGUOUS = "the stream does not say whether its three channels are RGB or YCbCr 4:4:4"


def add_options(parser: argparse.ArgumentParser) -> None:
    """All that ``Output`` reads of the arguments, but ``args.output``."""
    parser.add_argument(
        "--format", metavar="SUFFIX", help="the output's, such as y4m or png (default: by its name)"
    )
    options.add_dump_output(parser)
    group = parser.add_argument_group("colour and video (default: as the stream says)")
    for name, keywords in _DISPLAY.items():
        group.add_argument(f"--{name.replace('_', '-')}", **keywords)  # type: ignore[arg-type]


class Output:
    """Making one refuses an output that cannot be written, before any long work."""

    def __init__(self, args: argparse.Namespace) -> None:
        from ..images import FrameWriter

        self._name, self._target = args.output, pipes.target(args.output)
        if args.output is pipes.STANDARD and not (args.format or args.pixel_format):
            raise ParameterError("standard output has no suffix: give --format, such as y4m or png")
        keywords = options.dump_keywords(args) | options.given(args, tuple(_DISPLAY))
        self._channels = keywords.pop("channels", None)
        self._writer = FrameWriter(self._target, format=args.format, **keywords)

    def check(self, params: "Params") -> None:
        """Refuses a frame that the output cannot hold, from its header."""
        kind = "float" if params.float_scale else "signed" if params.signed else "unsigned"
        depth = None if params.float_scale else params.depth
        self._writer.check(params.channels, depth, kind, self._sampling(params))

    def _sampling(self, params: "Params") -> str | None:
        """Only a video record tells 4:4:4 from RGB. Without one the user does, or the format."""
        if not params.may_be_444 or params.signed or params.float_scale:
            return params.image_sampling
        colours = self._channels or ("ycbcr" if params.image_sampling else self._writer.colours)
        if colours == "rgb" and not self._channels:
            # A link never has a record, and most often carries video.
            if params.framing != "file":
                raise ParameterError(f"{_AMBIGUOUS}: give --channels rgb, or convert with --to-rgb")
            warn(f"{_AMBIGUOUS}; they are taken for RGB (--channels rgb), unless given --to-rgb")
        return "444" if colours == "ycbcr" else None

    def write(self, decoded: Iterable[tuple["Params", "Image"]], source: Path | None = None) -> int:
        """Returns the number of frames. ``source`` is as for ``recording.record``."""
        images = (image._replace(sampling=self._sampling(params)) for params, image in decoded)
        if self._writer.holds_frames:
            return recording.record(self._name, images, self._writer.write, source)
        damage = None
        with pipes.writing_whole(self._name) as file:
            try:
                for image in images:
                    self._writer.write(file, image)
            except DamagedStreamError as error:
                if not self._writer.count:
                    raise
                damage = error
            if not self._writer.count:
                raise ParameterError("there is no frame to write")
        if damage:
            damage.add_note(f"what could be recovered is in {pipes.label(self._name, '<stdout>')}")
            raise damage
        return self._writer.count
