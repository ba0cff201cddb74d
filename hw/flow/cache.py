"""Folders of tool output, named by everything that went into them."""

import hashlib
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from filelock import FileLock

from ...golden.cache import cache_root


def cached(kind: str, inputs: Iterable[object], build: Callable[[Path], object]) -> Path:
    """The folder that ``build`` fills, once for each value of ``inputs``.

    A second run that wants the same folder waits for the first. A build that fails or is
    interrupted leaves its logs, and is started afresh next time.
    """
    digest = hashlib.sha256(repr(list(inputs)).encode()).hexdigest()
    folder = cache_root() / kind / digest[:20]
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "done").exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            build(folder)
            (folder / "done").touch()
    return folder
