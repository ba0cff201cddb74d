"""Outputs of many frames. Whatever stops one, the whole frames before that are kept.

A live source has no end but Ctrl-C, and cannot be read a second time. So the file is cut back to
its last whole frame and put in place, and the error goes on with a note of how many there are.
"""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import BinaryIO, TypeVar

from ..golden.errors import DamagedStreamError, LinespihtError
from . import pipes, signals

_Frame = TypeVar("_Frame")
_STOPS = (KeyboardInterrupt, LinespihtError, OSError, MemoryError)


def write_streams(name: Path, streams: Iterable[bytes], source: Path | None = None) -> int:
    """As ``record``, for frames that are bytes already."""
    return record(name, streams, lambda file, data: file.write(data), source)


def record(
    name: Path,
    frames: Iterable[_Frame],
    write: Callable[[BinaryIO, _Frame], object],
    source: Path | None = None,
) -> int:
    """Writes each frame as it comes, and returns their number.

    An output that is there already is not replaced by part of a ``source`` that is a plain file,
    since that can be read again. But what is recovered from damage is all that there is.
    """
    can_wait = pipes.is_file(name) and source is not None and pipes.is_file(source)
    stop, count, size = None, 0, 0
    with ExitStack() as held, pipes.writing(name) as file:
        is_draft = not pipes.is_streamed(name)
        try:
            for frame in frames:
                if is_draft:
                    # A buffer of its own, so that none of a frame that fails is written later.
                    with open(file.fileno(), "wb", closefd=False) as part:
                        write(part, frame)
                    count, size = count + 1, os.lseek(file.fileno(), 0, os.SEEK_CUR)
                else:
                    write(file, frame)
                    file.flush()
                    count += 1
            # In a pipeline Ctrl-C ends the source too, and may come just after its last byte.
            if count > 1:
                held.enter_context(signals.ignored())
        except _STOPS as error:
            if not count or (can_wait and not isinstance(error, DamagedStreamError)):
                raise
            held.enter_context(signals.ignored())
            stop = error
            if is_draft:
                os.ftruncate(file.fileno(), size)
            if is_draft and isinstance(error, OSError):
                error.filename = error.filename or str(name)
    if stop:
        frames_are = "1 frame is" if count == 1 else f"{count} frames are"
        stop.add_note(f"{frames_are} kept in {pipes.label(name, '<stdout>')}")
        raise stop
    return count
