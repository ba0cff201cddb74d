"""The wheel holds the whole product, and only that."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
FOLDERS = ("linespiht", "constraints", "golden", "hw", "sim")

USE = """
import linespiht, linespiht.demo, linespiht.hw.flow.board, linespiht.sim.testing, sys
from importlib import resources
assert linespiht.sim.testing.__file__.startswith(sys.argv[1]), linespiht.sim.testing.__file__
assert (resources.files("linespiht.sim.engines") / "bench.cpp").is_file()
"""


def test_the_wheel_holds_every_file_under_one_name(tmp_path):
    source, expected = tmp_path / "source", set()
    for folder in FOLDERS:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
        prefix = "" if folder == "linespiht" else "linespiht/"
        files = (path for path in (source / folder).rglob("*") if path.is_file())
        expected |= {prefix + path.relative_to(source).as_posix() for path in files}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = "import setuptools.build_meta as backend; backend.build_wheel('..')"
    subprocess.run([sys.executable, "-P", "-c", build], cwd=source, check=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(site)
    environment = os.environ | {"PYTHONPATH": str(site)}
    subprocess.run([sys.executable, "-c", USE, site], cwd=tmp_path, env=environment, check=True)
