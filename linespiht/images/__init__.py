"""Image and video files, with the samples exactly as each file means them.

A still format's module is loaded when a file needs it. It has ``read(file, admit) -> Image``,
and if the format is written too, ``write(file, image)``. Y4M files and dumps hold many frames, and
are read and written one at a time.
"""

from .formats import FORMATS, check_format
from .image import Image
from .reading import read_frames, read_image
from .writing import FrameWriter, frame_writer, write_frames, write_image

__all__ = [
    "FORMATS", "FrameWriter", "Image", "check_format", "frame_writer", "read_frames", "read_image",
    "write_frames", "write_image",
]  # fmt: skip
