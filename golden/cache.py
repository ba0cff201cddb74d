"""Where results that take long to make are kept: compiled loops, simulators and netlists."""

import os
from pathlib import Path

import platformdirs


def cache_root() -> Path:
    """The folder that ``LINESPIHT_CACHE`` names, or else the user's. It may not exist yet."""
    chosen = os.environ.get("LINESPIHT_CACHE")
    return Path(chosen or platformdirs.user_cache_dir("linespiht", False)).absolute()
