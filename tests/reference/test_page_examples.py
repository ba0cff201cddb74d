"""The worked examples, read from the format pages themselves, decode to what those pages say."""

import re
from pathlib import Path

import numpy as np

from reference.from_pages import frame, onepass, rtp, screen, synthesis
from reference.from_pages.bands import Layout
from reference.from_pages.runs import cut
from reference.from_pages.settings import Settings

PAGES = Path(__file__).parents[2] / "docs" / "reference"


def section(page, heading):
    text = (PAGES / page).read_text(encoding="utf-8")
    return text.split(f"# {heading}\n")[1].split("\n#")[0]


def table(text):
    """The columns of a section's table, by their headings."""
    rows = [line.strip("|").split("|") for line in text.splitlines() if line.startswith("|")]
    return {name.strip(): cells for name, _, *cells in zip(*rows, strict=True)}


def numbers(text):
    return [int(number) for number in re.findall(r"-?\d+", text.replace("−", "-"))]


def line_after(label, text):
    return re.search(rf"^{label}  +(.*)", text, re.MULTILINE)[1]


def one_pass_example(heading, settings):
    """An example's text, its code, and (M, T, S, switch point), once its table is checked."""
    text = section("onepass.md", heading)
    code = bytes.fromhex(re.search(r"`((?:[0-9A-F]{2}\s+){10,}[0-9A-F]{2})`", text)[1])
    assert len(code) == settings.budget
    layout = Layout(settings)
    step, switch_point, sizes = onepass.read_header(layout, code)
    _, *runs = cut(code, sizes)
    for name, run in zip(("Drop", "Escape", "Signs", "Planes"), runs, strict=True):
        bits = re.sub("[^01]", "", "".join(table(text)[name]))
        assert int(bits[::-1], 2) == int.from_bytes(run, "little"), name
    return text, code, (layout.magnitude_bits, layout.top_step, step, switch_point)


def test_example_of_a_line():
    settings = Settings(width=15, height=1, budget=15)
    text, code, figures = one_pass_example("Example of a line", settings)
    assert figures == (13, 32, 11, 0)
    assert frame.decode(settings, [code]).tolist() == [numbers(line_after("decoded", text))]
    coefficients = np.array([[numbers(line_after("coefficients", text))]])
    pixels = synthesis.samples(settings, Layout(settings), coefficients)
    assert pixels.ravel().tolist() == numbers(line_after("pixels", text))


def test_example_of_a_420_strip():
    settings = Settings(width=6, height=2, budget=30, channels=3, strip_height=2, sampling="420")
    text, code, figures = one_pass_example("Example of a 4:2:0 strip", settings)
    assert figures == (14, 36, 7, 6)
    drawn = np.reshape(numbers(text.split("```")[1]), (2, 9))
    samples = frame.decode(settings, [code])
    assert samples[..., 0].tolist() == drawn[:, :6].tolist()
    for row in samples:
        assert row[:, 1:].T.tolist() == drawn[:, 6:].repeat(2, axis=1).tolist()


def test_example_of_the_screen_mode():
    text = section("screen.md", "Example")
    settings = Settings(32, 2, budget=64, channels=3, rct=True, varying=True, screen=True)
    colours = {"w": [255, 255, 255], "r": [200, 40, 40], "b": [40, 40, 200]}
    greys = ([grey] * 3 for grey in range(128, 144))
    codes, drawn = [], []
    for row in (0, 1):
        segment = bytes.fromhex("".join(table(text)[f"Row {row}"]).replace("`", ""))
        assert settings.stated_length(segment) == len(segment)
        codes.append(segment[2:])
        marks = line_after(f"row {row}", text).replace(" ", "")
        drawn.append([colours.get(mark) or next(greys) for mark in marks])
    assert frame.decode(settings, codes).tolist() == drawn
    assert screen.table_index(colours["r"]) == 98


def test_example_of_rtp():
    listing = section("rtp.md", "Example").split("```")[1]
    datagrams = [
        bytes.fromhex("".join(re.findall("[0-9A-F]{8}", part))) for part in listing.split("\n\n")
    ]
    [(samples, lost_rows)], _ = rtp.receive(datagrams)
    assert lost_rows == [0]
    assert samples.tolist() == [[128] * 20, [10 * x + 40 for x in range(20)]]
