"""Huge claims are refused before memory is spent on them, and working memory stays small."""

import io
import json
import struct
import subprocess
import sys
import tracemalloc

import numpy as np
import PIL.Image
import pytest
from support.forged import forged_header, sealed
from support.image_files import bmp, png, tiff
from support.pictures import noise

import linespiht

# Runs each command with 200 MB more address space than it has once the libraries are loaded.
_CAPPED = """if True:
    import contextlib, io, json, resource, sys, time
    import linespiht.api, linespiht.images.tiff, linespiht.images.webp, linespiht.images.jpeg
    from linespiht.cli import main
    main(["decode", "small.lsp", "small.png"]), main(["compare", "small.png", "small.png"])
    cap = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + (200 << 20)
    resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    for command in json.loads(sys.argv[1]):
        start = time.process_time()
        with contextlib.redirect_stderr(io.StringIO()) as err:
            code = main(command)
        print(json.dumps([code, err.getvalue(), time.process_time() - start]), file=sys.stderr)
"""


def _image_claims(side):
    pixel, npy, jpeg = np.zeros((1, 1), np.uint8), io.BytesIO(), io.BytesIO()
    header = {"descr": "|u1", "fortran_order": False, "shape": (side, side)}
    np.lib.format.write_array_header_1_0(npy, header)
    PIL.Image.fromarray(pixel).save(jpeg, "JPEG")
    frame = b"\xff\xc0\x00\x0b\x08"
    canvas = b"WEBPVP8X\x0a\0\0\0\x02\0\0\0" + (side - 1).to_bytes(3, "little") * 2
    return [
        png(pixel, 8, 0, size=(side, side)),
        b"P5 %d %d 255 \0" % (side, side),
        b"P2 %d %d 255 0" % (side, side),
        bmp(side, side, 24, b"\0"),
        bmp(side, side, 8, b"\0\1", compression=1, palette=[(1, 2, 3)]),
        tiff({256: side, 257: side, 258: 8, 259: 8, 262: 1}, b"\0"),
        npy.getvalue(),
        jpeg.getvalue().replace(frame + b"\0\1\0\1", frame + struct.pack(">2H", 65000, 65000)),
        b"RIFF" + struct.pack("<I", len(canvas)) + canvas,
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and an address space limit")
def test_huge_claims_under_a_memory_cap(tmp_path):
    frame = {"strip_height": 0, "levels_v": 8, "width": 1 << 14, "height": 1 << 14}
    cases = [("encode", data, 2, "outside") for data in _image_claims(1 << 21)[:7]]
    cases += [("encode", data, 2, "too many for its") for data in _image_claims(30000)[7:]]
    cases += [("encode", data, 2, "") for data in _image_claims(30000)[:7]]
    cases += [
        ("decode", forged_header(width=1 << 20, height=1 << 24), 2, "outside the limits"),
        ("decode", forged_header(**frame) + b"\xff" * 12, 1, "too few to recover"),
        ("decode", forged_header(**frame) + sealed(bytes(4)), 2, "not enough memory for 16384x"),
    ]
    (tmp_path / "small.lsp").write_bytes(linespiht.encode(noise(3, 5)))
    for index, (_, data, _, _) in enumerate(cases):
        (tmp_path / str(index)).write_bytes(data)
    commands = [[case[0], str(index), "out.npy"] for index, case in enumerate(cases)]
    program = [sys.executable, "-c", _CAPPED, json.dumps(commands)]
    run = subprocess.run(program, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert run.returncode == 0, run.stderr
    for (_, data, expected, cause), line in zip(cases, run.stderr.splitlines(), strict=True):
        code, message, seconds = json.loads(line)
        assert code == expected and cause in message and seconds < 1, (data, message)
        assert ("memory" in message) == ("memory" in cause)
    assert not (tmp_path / "out.npy").exists()


@pytest.mark.parametrize("options", [{"bpp": 2}, {"mode": "strip"}], ids=str)
def test_working_memory_does_not_grow_with_the_height(options):
    def working_memory(height):
        image = np.tile(noise(16, 512, depth=2), (height // 16, 1))
        tracemalloc.start()
        try:
            data = linespiht.encode(image, **options)
            linespiht.decode(data)
            return tracemalloc.get_traced_memory()[1] - len(data) - image.nbytes
        finally:
            tracemalloc.stop()

    working_memory(16)
    assert working_memory(8192) < working_memory(1024) + (1 << 20)


def test_long_push_broom_scan_fits_every_format_but_png(tmp_path):
    image = noise(1_100_000, 1, depth=2)
    with pytest.raises(linespiht.ParameterError, match="libpng's limit"):
        linespiht.write_image(tmp_path / "scan.png", image)
    for name in ("scan.pgm", "scan.tif", "scan.npy"):
        linespiht.write_image(tmp_path / name, image)
        assert np.array_equal(linespiht.read_image(tmp_path / name), image)
