"""A wheel holds the whole product and the C library. It, an sdist and a git URL each install."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from linespiht import __version__

ROOT = Path(__file__).parents[2]
FOLDERS = ("linespiht", "constraints", "golden", "hw", "sim")
LIBRARY = "linespiht/golden/native/liblinespiht.so"
# The optimizer would take most of these tests' time.
QUICK = os.environ | {"CFLAGS": "-O0"}

# The demo as far as its first simulator, and what the rest of it needs.
DEMO = """
import linespiht, linespiht.demo, linespiht.hw.flow.board, linespiht.sim.testing, sys
from importlib import resources
assert linespiht.sim.testing.__file__.startswith(sys.argv[1]), linespiht.sim.testing.__file__
assert (resources.files("linespiht.sim.engines") / "bench.cpp").is_file()
photograph, _ = linespiht.demo.sample_photograph("onepass")
assert linespiht.demo.Demo(photograph, "demo", "onepass", None).preview()[1] > 35
"""

ROUND_TRIPS = """
import linespiht, numpy, sys
from linespiht.golden.native import library
assert linespiht.__file__.startswith(sys.argv[1]), linespiht.__file__
image = numpy.arange(240, dtype=numpy.uint8).reshape(8, 10, 3)
for _ in range(2):
    assert (linespiht.decode(linespiht.encode(image, order="onepass")) == image).all()
assert "numba" not in sys.modules
print(library.find() and library.find()._name)
"""


@pytest.fixture
def source(tmp_path):
    source = tmp_path / "source"
    for folder in (*FOLDERS, "native"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    for name in ("pyproject.toml", "setup.py", "MANIFEST.in", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    return source


def build(kind, source):
    script = f"import setuptools.build_meta as backend; backend.build_{kind}('..')"
    subprocess.run([sys.executable, "-P", "-c", script], cwd=source, env=QUICK, check=True)
    return next(source.parent.glob("linespiht-*"))


def install(what, site, **variables):
    """With the dependencies that are here already, so that nothing is fetched."""
    pip = [sys.executable, "-m", "pip", "install", "--disable-pip-version-check", "--no-cache-dir"]
    options = ["--no-deps", "--no-build-isolation", "--no-index", "--no-compile", "--target", site]
    subprocess.run([*pip, *options, what], env=QUICK | variables, check=True)


def run(script, site):
    """With no compiler, so that only what was installed can serve."""
    environment = os.environ | {"PYTHONPATH": str(site), "CC": "absent"}
    command = [sys.executable, "-W", "always::UserWarning", "-c", script, site]
    result = subprocess.run(command, cwd=site, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result


def check_install(site):
    result = run(ROUND_TRIPS, site)
    assert (result.stdout.strip(), result.stderr) == (str(site / LIBRARY), "")
    assert run(DEMO, site).stderr == ""
    assert "from linespiht.cli import main" in (site / "bin" / "linespiht").read_text()


def test_the_c_library_has_the_same_version():
    """It states its own, so that native/ can be copied alone."""
    assert (
        f"project(linespiht VERSION {__version__} " in (ROOT / "native/CMakeLists.txt").read_text()
    )


def test_the_wheel_holds_every_file_under_one_name(source, tmp_path, require):
    require("cc")
    expected = {LIBRARY}
    for folder in FOLDERS:
        prefix = "" if folder == "linespiht" else "linespiht/"
        files = (path for path in (source / folder).rglob("*") if path.is_file())
        expected |= {prefix + path.relative_to(source).as_posix() for path in files}
    path, site = build("wheel", source), tmp_path / "site"
    assert f"-{__version__}-py3-none-" in path.name and not path.name.endswith("any.whl")
    with zipfile.ZipFile(path) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
    install(path, site)
    check_install(site)


@pytest.mark.slow
def test_an_sdist_builds_the_library(source, tmp_path, require):
    require("cc")
    install(build("sdist", source), tmp_path / "site")
    check_install(tmp_path / "site")


@pytest.mark.slow
def test_a_git_url_builds_the_library(source, tmp_path, require):
    require("cc", "git")
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in ("init -q", "add .", "commit -q -m all"):
        subprocess.run([*git, *command.split()], cwd=source, check=True)
    install(f"git+{source.as_uri()}", tmp_path / "site")
    check_install(tmp_path / "site")


@pytest.mark.slow
@pytest.mark.parametrize("compiler", ["absent", "false"])
def test_with_no_working_compiler_the_plain_model_serves_and_warns_once(source, tmp_path, compiler):
    install(source, tmp_path / "site", CC=compiler)
    result = run(ROUND_TRIPS, tmp_path / "site")
    assert result.stdout.strip() == "None"
    assert result.stderr.count("UserWarning") == 1 and "no working C compiler" in result.stderr
