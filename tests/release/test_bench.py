import shutil
from pathlib import Path

import numpy as np
import pytest
from support.pictures import photograph

import linespiht
from bench import cores, ethernet, generations, inputs, link, markdown, pages, software, store
from bench.__main__ import main
from linespiht.hw.flow.tools import tool_version

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def docs(tmp_path):
    (tmp_path / "docs").mkdir()
    shutil.copy(DOCS / "benchmarks.md", tmp_path / "docs")
    return tmp_path / "docs"


def synthesized(luts, **clocks):
    figures = {"luts": luts, "ffs": 7, "brams": 3, "cells": {"LUT4": luts}}
    tools = map(tool_version, ("yosys", "nextpnr-ecp5"))
    return {"rtl": str(luts), "setting": store.setting([], *tools), "fmax_mhz": clocks, **figures}


@pytest.mark.parametrize("page", ["benchmarks.md", "../README.md"])
def test_page_shows_the_stored_results(docs, page):
    shutil.copytree(DOCS / "results", docs / "results")
    shutil.copy(DOCS / page, docs / page)
    pages.publish(docs)
    assert (docs / page).read_text("utf-8") == (DOCS / page).read_text("utf-8")


def test_quality_runs_on_any_folder(docs, tmp_path, capsys):
    image, readme = photograph(64, 96, 3), tmp_path / "README.md"
    readme.write_text("before\n<!-- headline -->\nstale\n<!-- end -->\nafter\n")
    linespiht.write_image(tmp_path / "a photo.png", image)
    assert main([str(tmp_path), "--parts", "quality", "--docs", str(docs)]) == 0
    assert "Left out" in capsys.readouterr().err
    psnr = linespiht.compare(image, linespiht.decode(linespiht.encode(image, bpp=2))).psnr
    text = (docs / "benchmarks.md").read_text("utf-8")
    assert f"| Lines | {round(psnr, 3):.2f} |" in text and "DSC 1.1" not in text
    assert f"| 1 | – | {round(psnr, 3):.2f} / " in readme.read_text("utf-8")
    assert "stale" not in readme.read_text("utf-8")
    assert linespiht.read_image(docs / "figures" / "before-after.png").samples.std() > 10


@pytest.mark.parametrize(
    ("folder", "cause"), [("none", "not a folder"), ("docs", "no grey or RGB")]
)
def test_bad_folder_is_named(docs, tmp_path, capsys, folder, cause):
    assert main([str(tmp_path / folder), "--docs", str(docs)]) == 2
    assert cause in capsys.readouterr().err


def test_deep_grey_image_becomes_8_bit_rgb(tmp_path):
    np.save(tmp_path / "deep.npy", np.full((64, 70), 257 * 200, np.uint16))
    (image,) = inputs.photographs(tmp_path)
    assert image.shape == (64, 70, 3) and (image == 200).all()
    assert inputs.mosaic([image], 100, 300, band=90).shape == (100, 300, 3)


def test_every_codec_is_timed_on_the_same_frame():
    found = software.speeds(photograph(64, 256, 3))
    assert found[software.OURS]["bpp"] == pytest.approx(4, abs=0.03)
    assert 4 < found[software.PEER]["bpp"] < 24


def test_headline_rows_come_first_and_further_seeds_last():
    tasks = cores.plan(cores.ROWS, cores.STEPS)
    headline = [(name, row.steps[0], 1) for name, row in cores.ROWS.items() if row.is_headline]
    assert tasks[: len(headline)] == headline
    later = [task.seed > 1 for task in tasks]
    assert later == sorted(later) and len(set(tasks)) == len(tasks)


def test_the_seeds_are_of_one_design_and_the_worst_says_what_it_carries(docs):
    name, readme = "onepass-encoder-x4", docs.parent / "README.md"
    readme.write_text("<!-- headline -->\n<!-- end -->\n")
    kept = {"rtl": "1000", "setting": store.setting([]), "missed": 0}
    store.save(docs, "cores", {name: {"promise": kept}})

    def after(luts, seed, clock):
        task, result = cores.Task(name, "ecp5", seed), synthesized(luts, **{str(seed): clock})
        store.save(docs, "cores", cores.merged(store.load(docs, "cores"), task, result))
        pages.publish(docs)
        return (docs / "benchmarks.md").read_text("utf-8") + readme.read_text("utf-8")

    assert "| 148.5 | 2160p60, any picture |" in after(1000, 1, 148.5)
    after(1000, 2, 170)
    text = after(1000, 3, 148.4)
    assert "| 1,000 | 7 | 3 | 148.5 / 170.0 / 148.4 |" in text and "| 148.4 | 2160p30," in text
    assert "| 999 | 7 | 3 | 80.0 |" in after(999, 1, 80)


CHANGED = "the logic has changed: measure again, or run python -m bench --parts stale"
MEASURED = [row for row, stored in store.load(DOCS, "cores").items() if stored.keys() > {"rtl"}]


@pytest.mark.parametrize(
    "row", [pytest.param(row, marks=() if "small" in row else pytest.mark.slow) for row in MEASURED]
)
def test_no_stored_figure_is_stale(row):
    """Unless it is marked so."""
    hashes = cores.unmarked_hashes(store.load(DOCS, "cores"), row)
    assert not hashes or hashes == {cores.rtl_hash(row)}, CHANGED


@pytest.mark.slow
@pytest.mark.parametrize("part", link.PARTS)
def test_a_stored_figure_of_the_link_is_fresh_or_marked(part):
    stored = store.load(DOCS, part)
    assert link.is_stale(stored) or stored["rtl"] == link.rtl_hash(part), CHANGED


@pytest.mark.slow
@pytest.mark.parametrize("part", ethernet.PARTS)
def test_a_figure_over_ethernet_is_absent_fresh_or_marked(part):
    stored = store.load(DOCS, part)
    assert not stored or link.is_stale(stored) or stored["rtl"] == ethernet.rtl_hash(part), CHANGED


@pytest.mark.parametrize("is_changed", [False, True])
def test_one_command_marks_what_has_changed(docs, monkeypatch, is_changed):
    readme, board = docs.parent / "README.md", store.load(DOCS, "link-board")
    readme.write_text("<!-- headline -->\n<!-- end -->\n")
    task = cores.Task("onepass-encoder", "ecp5", 1)
    store.save(docs, "cores", cores.merged({}, task, synthesized(1000, **{"1": 90})))
    store.save(docs, "link-board", board | {"rtl": "1000", "rtl_now": "1000"})
    for module in (cores, ethernet, link):
        monkeypatch.setattr(module, "rtl_hash", lambda _: "other" if is_changed else "1000")
    assert main(["--parts", "stale", "--docs", str(docs)]) == 0
    assert ("RGB **(stale)**" in readme.read_text("utf-8")) == is_changed
    assert ("MHz **(stale)**" in (docs / "benchmarks.md").read_text("utf-8")) == is_changed


def test_only_what_changed_is_measured_again_and_is_marked_until_then(docs, monkeypatch):
    first, second = (cores.Task("encoder-rgb", "ecp5", seed) for seed in (1, 2))
    store.save(docs, "cores", cores.merged({}, first, synthesized(1000, **{"1": 90})))

    def state(rtl):
        monkeypatch.setattr(cores, "rtl_hash", lambda row: rtl)
        cores.note_hashes(docs, ["encoder-rgb"])
        pages.publish(docs)
        done = [cores.is_done(store.load(docs, "cores"), task, "") for task in (first, second)]
        return done, "RGB **(stale)** |" in (docs / "benchmarks.md").read_text("utf-8")

    assert state("1000") == ([True, False], False)
    assert state("other") == ([False, False], True)
    monkeypatch.setattr(cores, "tool_version", lambda tool: "newer")
    assert state("1000") == ([False, False], False)


def test_generations_lose_only_at_a_fixed_rate():
    images = [photograph(16, 200, 3)]
    assert generations.measure(images) == {"loss_db": None, "mean_drift": [0, 0, 0]}
    assert generations.measure(images, bpp=8)["loss_db"][1] > 0.1


def test_missing_marker_is_an_error_unless_optional(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("text\n")
    markdown.rewrite(page, {"figures": "1"}, optional=True)
    with pytest.raises(linespiht.ParameterError, match="<!-- figures -->"):
        markdown.rewrite(page, {"figures": "1"})
    assert page.read_text() == "text\n"
