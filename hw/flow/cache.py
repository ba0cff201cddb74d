"""Folders of tool output, named by everything that went into them. The cache prunes itself."""

import hashlib
import os
import shutil
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from filelock import FileLock

from ...golden.cache import cache_root

MAX_BYTES = 4 << 30
MAX_IDLE_SECONDS = 30 * 24 * 3600

# A simulation may run for hours from a folder, so none that was asked for this recently goes.
_MIN_IDLE_SECONDS = 24 * 3600
_PRUNING_PERIOD_SECONDS = 3600
_NAME_DIGITS = 20


def cached(kind: str, inputs: Iterable[object], build: Callable[[Path], object]) -> Path:
    """The folder that ``build`` fills, once for each value of ``inputs``.

    A second run that wants the same folder waits for the first. A build that fails or is
    interrupted leaves its logs, and is started afresh next time.
    """
    root = cache_root()
    digest = hashlib.sha256(repr(list(inputs)).encode()).hexdigest()
    folder = root / kind / digest[:_NAME_DIGITS]
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        if not (folder / "done").exists():
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            (folder / "started").touch()
            build(folder)
            (folder / "done").touch()
        os.utime(folder)
    stamp = root / "pruned"
    if not stamp.exists() or _idle_seconds(stamp) > _PRUNING_PERIOD_SECONDS:
        stamp.touch()
        _prune(root)
    return folder


def _prune(root: Path) -> None:
    """Removes builds that have long been idle, and the least recently used past ``MAX_BYTES``."""
    builds = []
    for folder in root.glob("*/" + "[0-9a-f]" * _NAME_DIGITS):
        # Another run may be pruning too. Only a folder with our marks is ours to remove.
        with suppress(OSError):
            if (folder / "started").exists() or (folder / "done").exists():
                size = sum(path.lstat().st_size for path in folder.rglob("*"))
                builds.append((_idle_seconds(folder), size, folder))
    kept = 0
    for idle, size, folder in sorted(builds):
        kept += size
        if idle > (_MIN_IDLE_SECONDS if kept > MAX_BYTES else MAX_IDLE_SECONDS):
            with suppress(OSError), FileLock(folder.with_suffix(".lock"), timeout=0):
                if _idle_seconds(folder) > _MIN_IDLE_SECONDS:
                    (folder / "done").unlink(missing_ok=True)
                    shutil.rmtree(folder)


def _idle_seconds(path: Path) -> float:
    return time.time() - path.stat().st_mtime
