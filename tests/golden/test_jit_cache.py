"""Compiled loops are cached by all that they use. Each run here is a process of its own."""

import os
import subprocess
import sys

import pytest
from support.pictures import photograph

import linespiht

FILES = {
    "outer.py": """
import inner
from linespiht.golden.compiler.jit import loop

@loop
def total(pair):
    return inner.scaled(pair.first) + inner.OFFSET

print(total(inner.Pair(3, 4)), len(total.stats.cache_hits))
""",
    "inner.py": """
from typing import NamedTuple
from innermost import TABLE, doubled
from linespiht.golden.compiler.jit import inlined

OFFSET = 100
Pair = NamedTuple("Pair", [("first", int), ("second", int)])

@inlined
def scaled(value):
    return doubled(value) + TABLE[1]

@inlined
def unused(value):
    return value - 1
""",
    "innermost.py": """
import numpy as np
from linespiht.golden.compiler.jit import inlined

TABLE = np.array([0, 10])

@inlined
def doubled(value):
    return 2 * value
""",
}
COMPILED, LOADED = 0, 1


@pytest.fixture
def run(tmp_path):
    """Gives the kernel's result, whether it was loaded, and what went to standard error."""
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def run(**variables):
        environment = os.environ | {"LINESPIHT_CACHE": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", tmp_path / "outer.py"]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return *map(int, done.stdout.split()), done.stderr

    return run


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_an_edit_recompiles_exactly_if_the_kernel_reaches_it(run, tmp_path):
    assert run() == (116, COMPILED, "")
    edit(tmp_path / "inner.py", "value - 1", "value - 2")
    edit(tmp_path / "innermost.py", "@inlined", "# A comment.\n@inlined")
    assert run() == (116, LOADED, "")
    for name, old, new, result in [
        ("innermost.py", "2 * value", "3 * value", 119),
        ("innermost.py", "[0, 10]", "[0, 20]", 129),
        ("inner.py", "OFFSET = 100", "OFFSET = 200", 229),
        ("inner.py", '"first", int), ("second"', '"second", int), ("first"', 232),
    ]:
        edit(tmp_path / name, old, new)
        assert run() == (result, COMPILED, ""), new
    assert run(NUMBA_BOUNDSCHECK="1") == (232, COMPILED, "")


def test_the_variable_names_the_folder_and_a_damaged_entry_is_replaced(run, tmp_path):
    run()
    (entry,) = (tmp_path / "cache" / "numba").iterdir()
    assert not (tmp_path / "__pycache__").exists()
    entry.write_bytes(entry.read_bytes()[:-100])
    assert [run(), run()] == [(116, COMPILED, ""), (116, LOADED, "")]


def test_a_kernel_runs_with_no_writable_folder(run, tmp_path):
    """A folder below a file cannot be made, even by root."""
    result, _, warning = run(LINESPIHT_CACHE=str(tmp_path / "outer.py" / "cache"))
    assert result == 116
    assert warning.count("set LINESPIHT_CACHE to a writable folder") == 1


def test_loaded_code_gives_the_same_as_compiled_code(tmp_path):
    """The list coder allocates and calls the maths library, in a process that compiles nothing."""
    image, source, stream = photograph(8, 24, 3), tmp_path / "in.png", tmp_path / "out.lsp"
    expected = linespiht.encode(image, bpp=6, order="lists", allocation="entropy")
    linespiht.write_image(source, image)
    options = ["--bpp", "6", "--order", "lists", "--allocation", "entropy"]
    subprocess.run(
        [sys.executable, "-m", "linespiht", "encode", source, stream, *options], check=True
    )
    assert stream.read_bytes() == expected
