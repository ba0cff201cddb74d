"""The examples in the README, CONTRIBUTING.md and docs/ run as they are written.

A page's ``python`` blocks and the ``$ linespiht`` lines of its ``console`` blocks run in order, in
a folder that holds photo.png.
"""

import re
import shlex
import subprocess
import textwrap
from pathlib import Path

import pytest
from support.pictures import photograph

import linespiht
from linespiht.golden import options, settings

ROOT = Path(__file__).parents[2]
PAGES = {
    str(page.relative_to(ROOT)): page for page in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]
}
_BLOCK = re.compile(r"^( *)```(\w*)\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


def examples(text):
    """Each runnable block's language, and its code with as many lines before it as in the page."""
    for block in _BLOCK.finditer(text):
        if block[2] in ("python", "console"):
            yield block[2], "\n" * text.count("\n", 0, block.start(3)) + textwrap.dedent(block[3])


def run_examples(text, name, cli):
    namespace = {"__name__": "example"}
    for language, code in examples(text):
        if language == "python":
            exec(compile(code, name, "exec"), namespace)
            continue
        for line in re.findall(r"^\$ (.*)", code.replace("\\\n", " "), re.MULTILINE):
            program, *arguments = shlex.split(line, comments=True)
            if program == "make":
                made = subprocess.run([program, *arguments], capture_output=True, text=True)
                assert made.returncode == 0 and "PASS" in made.stdout, made.stdout + made.stderr
                continue
            assert program == "linespiht", f"{name}: `{line}` belongs in an sh block"
            result = cli(*arguments)
            assert result.code == 0, f"{name}: `{line}` gave: {result.err}"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    linespiht.write_image("photo.png", photograph(40, 64, 3))


TUTORIAL = "docs/guides/chip.md"
WITH_EXAMPLES = {name for name, page in PAGES.items() if any(examples(page.read_text("utf-8")))}


@pytest.mark.parametrize("name", sorted(WITH_EXAMPLES - {TUTORIAL}))
def test_examples_run(folder, cli, name):
    run_examples(PAGES[name].read_text("utf-8"), str(PAGES[name]), cli)


@pytest.mark.slow
def test_tutorial_runs(folder, cli, require):
    require("g++", "make", "iverilog")
    linespiht.write_image("photo.png", photograph(4, 64, 3))
    run_examples(PAGES[TUTORIAL].read_text("utf-8"), TUTORIAL, cli)


@pytest.mark.parametrize("block", ["python\nassert 0", "console\n$ linespiht info photo.png"])
def test_wrong_example_fails(folder, cli, block):
    with pytest.raises(AssertionError):
        run_examples(f"text\n```{block}\n```\n", "page", cli)


@pytest.mark.parametrize("name", sorted(PAGES))
def test_links_lead_somewhere(name):
    prose = _BLOCK.sub("", PAGES[name].read_text("utf-8"))
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose):
        target = PAGES[name].parent / path if path else PAGES[name]
        assert target.exists(), f"{name} links to {path}"
        if anchor and target.suffix == ".md":
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(([\w/-]+\.md)", PAGES["README.md"].read_text("utf-8")))
    assert linked == set(PAGES) - {"README.md"}


def test_pages_that_the_sources_name_exist():
    folders = ("bench", "constraints", "golden", "hw", "linespiht", "native", "sim", "tests")
    files = (file for folder in folders for file in (ROOT / folder).rglob("*"))
    text = "".join(f.read_text("utf-8") for f in files if f.suffix in (".py", ".c", ".h", ".v"))
    assert set(re.findall(r"docs/[\w/-]+\.md", text)) <= set(PAGES)


def test_stated_limits_are_the_real_ones():
    page = PAGES["docs/reference/limits.md"].read_text("utf-8")
    names = ("WIDTH", "HEIGHT", "CHANNELS", "DEPTH", "SAMPLES", "STRIP_SAMPLES", "FRAME_SAMPLES")
    stated = re.findall(r"^\| [^|]+ \| ([\d,]+)(?: bits)? \|$", page, re.MULTILINE)
    assert stated == [
        f"{getattr(options if name == 'DEPTH' else settings, f'MAX_{name}'):,}" for name in names
    ]
