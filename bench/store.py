"""Where results are kept, with what they were measured on."""

import json
import os
import platform
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from linespiht import __version__
from linespiht.output import write_file

Results = dict[str, Any]


def load(docs: Path, part: str) -> Results:
    path = docs / "results" / f"{part}.json"
    return json.loads(path.read_text("utf-8")) if path.exists() else {}


def save(docs: Path, part: str, results: Results) -> None:
    (docs / "results").mkdir(exist_ok=True)
    text = json.dumps(results, indent=1, ensure_ascii=False)
    write_file(docs / "results" / f"{part}.json", f"{text}\n".encode())


def setting(packages: list[str], *tools: str) -> Results:
    """The date, the machine, and the versions of Python, ``packages`` and other ``tools``."""
    # An editable install's own metadata is that of the day it was installed.
    own = {"linespiht": __version__}
    versions = [f"{name} {own.get(name) or metadata.version(name)}" for name in packages]
    return {
        "date": datetime.now(UTC).date().isoformat(),
        "machine": f"{_processor()}, {os.cpu_count()} cores, {platform.system()}",
        "tools": [f"Python {platform.python_version()}", *versions, *tools],
    }


def settings(docs: Path) -> list[Results]:
    """Every ``setting`` that is stored, at any depth."""

    def within(results: Results) -> Iterator[Results]:
        for key, value in results.items():
            if isinstance(value, dict):
                yield from [value] if key == "setting" else within(value)

    parts = sorted(path.stem for path in docs.glob("results/*.json"))
    return [found for part in parts for found in within(load(docs, part))]


def _processor() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return name[1] if name else platform.processor() or platform.machine()
