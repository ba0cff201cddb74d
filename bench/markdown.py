"""Tables, and the marked sections of a page that hold them."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from linespiht import ParameterError
from linespiht.output import write_file

from .store import Results

MISSING = "–"
STALE = " **(stale)**"
"""Follows the name of a figure whose logic has changed since it was measured."""


def table(head: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def number(value: float | None, decimals: int = 0) -> str:
    return MISSING if value is None else f"{value:,.{decimals}f}"


def provenance(settings: Iterable[Results]) -> str:
    """One sentence for any number of ``store.setting`` results."""
    settings = list(settings)
    dates = sorted({setting["date"] for setting in settings})
    when = f"on {dates[0]}" if len(dates) == 1 else f"from {dates[0]} to {dates[-1]}"
    machines = "; ".join(dict.fromkeys(setting["machine"] for setting in settings))
    tools = ", ".join(dict.fromkeys(tool for setting in settings for tool in setting["tools"]))
    return f"Measured {when} ({machines}) with {tools}."


def rewrite(page: Path, sections: dict[str, str], optional: bool = False) -> None:
    """Replaces what stands between each ``<!-- name -->`` and the next ``<!-- end -->``."""
    old = text = page.read_text("utf-8")
    for name, section in sections.items():
        found = re.search(rf"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
        if found:
            text = f"{text[: found.start(1)]}{section}\n{text[found.end(1) :]}"
        elif not optional:
            raise ParameterError(f"{page} has no section marked <!-- {name} -->")
    if text != old:
        write_file(page, text.encode())
