"""What every test shares."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

# Simulators and netlists that the tests build stay out of the user's own cache.
os.environ.setdefault("LINESPIHT_CACHE", str(Path(__file__).parents[1] / "build" / "test-cache"))

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


class Result(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs a linespiht command in this process, and gives its exit code and what it printed."""
    from linespiht.cli import main

    def run(*arguments):
        capsys.readouterr()
        return Result(main([str(argument) for argument in arguments]), *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def require():
    """Skips the test if a system tool is missing. In CI, that is a failure."""

    def check(*tools):
        if missing := [tool for tool in tools if not shutil.which(tool)]:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {', '.join(missing)}")

    return check
