"""The README's picture: subpixel text, as plain lines and as the screen mode give it back."""

from pathlib import Path

import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

import linespiht

_FONTS = Path(matplotlib.get_data_path(), "fonts", "ttf")
_BPP, _ZOOM = 4, 4
_WIDTH, _PITCH, _LEADING = 1024, 8, 18
_CODE = """\
def predict(left, odd, right):  # The detail of an odd sample: what its two neighbours do not tell.
    return odd - (left + right) // 2  # It rounds down, so that the inverse can undo it exactly.
for y, row in enumerate(frame):  # Each line has the same budget, whatever the picture holds.
    link.send(encoder.encode(row), "udp")  # A lost line spoils at most the rest of its slice.
"""
_INKS = {
    (0, 0, 255): ("def", "return", "for", "in"),
    (163, 21, 21): ('"udp")', "2"),
}
_COMMENT, _PLAIN, _PAPER = (0, 128, 0), (0, 0, 0), 228


def _glyph(letter: str) -> np.ndarray:
    """The ink on each red, green and blue stripe of a cell and its margins, from 0 to 1."""
    font = ImageFont.truetype(_FONTS / "DejaVuSansMono.ttf", 3 * 13)
    cell = Image.new("L", (3 * (_PITCH + 2), 3 * _LEADING))
    ImageDraw.Draw(cell).text((3, 3), letter, 255, font)
    stripes = np.asarray(cell).reshape(_LEADING, 3, -1).mean(axis=1) / 255
    blurred = (np.roll(stripes, 1, 1) + stripes + np.roll(stripes, -1, 1)) / 3
    # A few steps of ink, as desktop renderers have.
    return np.rint(6 * blurred).reshape(_LEADING, -1, 3) / 6


def render() -> np.ndarray:
    """A window of code, below an empty margin."""
    lines = _CODE.splitlines()
    page = np.full((_LEADING * (1 + len(lines)), _WIDTH, 3), _PAPER, float)
    for number, line in enumerate(lines, 1):
        column, rows = 0, page[_LEADING * number :][:_LEADING]
        for word in line.split(" "):
            ink = next((ink for ink, words in _INKS.items() if word in words), _PLAIN)
            ink = _COMMENT if column >= line.index("#") else ink
            for at, letter in enumerate(word, column):
                cell = rows[:, _PITCH * at :][:, : _PITCH + 2]
                cell += (ink - cell) * _glyph(letter)
            column += len(word) + 1
    return np.rint(page).astype(np.uint8)


def draw(path: Path) -> None:
    page, font = render(), ImageFont.truetype(_FONTS / "DejaVuSans.ttf", 22)
    panels = []
    for name, options in ("Plain lines", {"order": "onepass"}), ("--screen", {"screen": True}):
        decoded = linespiht.decode(linespiht.encode(page, bpp=_BPP, **options))
        found = linespiht.compare(page, decoded)
        verdict = "exact" if found.identical else f"{found.psnr:.0f} dB"
        shown = decoded[_LEADING // 2 :, :152].repeat(_ZOOM, 0).repeat(_ZOOM, 1)
        panel = Image.fromarray(np.pad(shown, ((0, 0), (0, 24), (0, 0)), constant_values=255))
        ImageDraw.Draw(panel).text((4, 2), f"{name} at {_BPP} bpp: {verdict}", "black", font)
        panels.append(np.asarray(panel))
    path.parent.mkdir(exist_ok=True)
    linespiht.write_image(path, np.hstack(panels))
