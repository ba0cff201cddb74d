"""Which of a TIFF's directories is the picture, and which its mask."""

import math
import re
from contextlib import suppress

from ...golden.errors import FormatError
from ..image import SEVERAL, check_single
from .directory import Directory, TiffFile
from .tags import SENSOR_DATA, Photometric, Tag

# Bits of NewSubfileType. The last two mark a DNG's depth map and its enhanced copy.
_REDUCED, _MASK, _AUXILIARY = 1, 4, 8 | 16
_OLD_REDUCED = 2
_NEXT_FILE = re.compile(rb"\0*(II[*+]\0|MM\0[*+])")


def picture_and_mask(tiff: TiffFile) -> tuple[Directory, Directory | None]:
    """Refuses a file of several pictures. Previews and overviews do not count."""
    full = [page for page in tiff.directories if not _is_preview(page)]
    masks = [page for page in full if _is_mask(page)]
    pictures = [page for page in full if not _is_mask(page)]
    # A camera's rendering of its sensor's data is a preview, whether or not it says so.
    if sensor := [page for page in pictures if page.hint(Tag.Photometric) in SENSOR_DATA]:
        pictures, masks = sensor, []
    if not pictures:
        if len(tiff.directories) > 1 or Tag.SubIFDs in tiff.directories[0]:
            raise FormatError("its pages are all previews, or its main picture is cut off")
        pictures, masks = tiff.directories, []
    check_single(len(pictures) + len(masks[1:]), "a multi-page TIFF", "pages")
    page = pictures[0]
    check_single(page.count(Tag.MetaMorphPlanes), "a MetaMorph stack", "planes")
    check_single(_stacked_pages(page), "a stack or multi-page TIFF", "pages")
    if _NEXT_FILE.match(tiff.read(max(map(_end, tiff.directories)), 64)):
        raise FormatError(SEVERAL)
    return page, masks[0] if masks else None


def _is_mask(page: Directory) -> bool:
    return bool(page.hint(Tag.NewSubfileType) & _MASK) or (
        page.hint(Tag.Photometric) == Photometric.MASK
    )


def _is_preview(page: Directory) -> bool:
    if page.hint(Tag.NewSubfileType) & (_REDUCED | _AUXILIARY):
        return True
    if page.hint(Tag.SubfileType) == _OLD_REDUCED:
        return True
    # A smaller picture below another is a level of its pyramid, even without the flag.
    parent = page.parent
    return bool(parent and not _is_preview(parent) and _area(page) < _area(parent))


def _area(page: Directory) -> int:
    return page.hint(Tag.ImageWidth) * page.hint(Tag.ImageLength)


def _stacked_pages(page: Directory) -> int:
    """Some programs store a stack behind a single page, and say so in its description."""
    description, counts = page.text(Tag.ImageDescription), [page.hint(Tag.ImageDepth, 1)]
    if description.startswith(("ImageJ=", "SCIFIO=")):
        counts += map(int, re.findall(r"^images=(\d{1,18})", description, re.MULTILINE))
    shape = re.search(r'"shape": \[([\d, ]{1,200})\]', description)
    if shape and '"truncated": true' in description:
        samples = math.prod(map(int, re.findall(r"\d+", shape[1])))
        counts.append(samples // max(1, _area(page) * page.hint(Tag.SamplesPerPixel, 1)))
    return max(counts)


def _end(page: Directory) -> int:
    ends = [page.end]
    for tags in (Tag.StripOffsets, Tag.StripByteCounts), (Tag.TileOffsets, Tag.TileByteCounts):
        with suppress(FormatError):
            ends += map(sum, zip(*map(page.numbers, tags), strict=False))
    return max(ends)
