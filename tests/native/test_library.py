"""The choice of kernels, what the library refuses, and how Python comes by it."""

import re
import shutil
import subprocess
import sys
import zlib

import numpy as np
import pytest
from support.native_builds import NATIVE, ROOT
from support.native_frames import decode, encode, format_of, read_format
from support.onepass_cases import KINDS, case, strips
from support.pictures import photograph

import linespiht
from linespiht.golden.framing import checksums
from linespiht.golden.native import build, header
from linespiht.golden.native.coders import Coder, call, image_of, span
from linespiht.golden.params import Params

TIERS = ["plain", "avx2", "avx512"]
PARAMS = Params.choose(16, 8, 3, 10, bpp=16, **strips(2))


def kernels(native):
    return native.linespiht_kernels().decode()


def test_the_variable_caps_the_kernels(native, monkeypatch):
    monkeypatch.delenv("LINESPIHT_KERNELS", raising=False)
    best = TIERS.index(kernels(native))
    for tier, name in [*enumerate(TIERS), (0, "unknown")]:
        monkeypatch.setenv("LINESPIHT_KERNELS", name)
        assert kernels(native) == TIERS[min(tier, best)]


@pytest.mark.parametrize("kind", KINDS)
def test_every_tier_that_the_processor_has_gives_the_same(kind, monkeypatch):
    """On rows that would take the plain model too long."""
    rng = np.random.default_rng(list(kind.encode()))
    for trial in range(12):
        rows, depth = 1 << trial % 3, (8, 10, 16, int(rng.integers(1, 17)))[trial % 4]
        image, params = case(kind, rows, 6, int(rng.integers(200, 1400)), depth, rng)
        options = {"depth": depth, **KINDS[kind][1], **strips(rows)}
        bpp, results = rng.choice([None, 2, 2 * depth]), []
        for tier in TIERS:
            monkeypatch.setenv("LINESPIHT_KERNELS", tier)
            data = bytearray(linespiht.encode(image, bpp=bpp, **options))
            results.append([bytes(data), decode(data)[1].tobytes()])
            data[32::37] = data[32::37][::-1]
            results[-1].append(decode(data)[1].tobytes())
        assert results[0] == results[1] == results[2], params


def test_the_crcs_are_zlibs():
    data = np.random.default_rng(0).bytes(100_003)
    assert checksums.crc32(data, 5) == zlib.crc32(data, 5)
    spans = np.arange(300), np.arange(300)[::-1]
    expected = [
        zlib.crc32(data[at : at + n] + bytes(-n % 16)) for at, n in zip(*spans, strict=True)
    ]
    assert checksums.block_crcs(data, *spans).tolist() == expected


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"width": 0}, "width or the height"),
        ({"width": 1 << 20}, "width or the height"),
        ({"channels": 2}, "channels are not"),
        ({"depth": 17}, "depth is not"),
        ({"strip_height": 3}, "strip height"),
        ({"sampling": 2}, "sampling does not suit"),
        ({"coding": 9}, "coding"),
        ({"coding": header.VARYING, "budget": 15}, "budget"),
        ({"framing": header.PACKETS, "budget": 0}, "budget"),
        ({"framing": header.BARE, "coding": header.VARYING}, "budget"),
        ({"framing": header.BARE, "alignment": 48}, "alignment"),
        ({"framing": header.PACKETS, "channels": 4}, "cannot carry"),
        ({"framing": 9}, "framing is unknown"),
        ({"sample_type": header.FLOAT, "float_step": float("nan")}, "sample type"),
        ({"height": 9}, "more samples than the caller allows"),
    ],
)
@pytest.mark.parametrize("kind", ["encoder", "decoder"])
def test_a_bad_format_is_refused_by_its_cause(kind, fields, cause):
    format = format_of(PARAMS)
    for name, value in fields.items():
        setattr(format, name, value)
    with pytest.raises(linespiht.ParameterError, match=cause):
        Coder(kind, format, PARAMS.sample_count)


def test_a_bad_call_is_refused_by_its_cause():
    format, pixels, room = format_of(PARAMS), photograph(8, 16, 3, 10), np.empty(999, np.uint8)
    encoder, decoder, image = Coder("encoder", format), Coder("decoder", format), image_of(pixels)
    data, sizes = encode(encoder, format, image), np.empty(4, np.uint64)
    other, too_deep = linespiht.encode(pixels, order="onepass"), pixels | 1024
    narrow = header.Image(image.data, (95,), 0, 8)
    calls = {
        "smaller than the bound": ("encode", encoder, image, *span(room[:99]), sizes.ctypes),
        "too large for the depth": (
            "encode",
            encoder,
            image_of(too_deep),
            *span(room),
            sizes.ctypes,
        ),
        "lack some needed": ("encode", encoder, image_of(pixels[:7]), *span(room), sizes.ctypes),
        "needs varying segments": ("set_step", encoder, 4),
        "number is past": ("decode_segments", decoder, 4, 1, sizes.ctypes, image),
        "pass the picture's end": ("decode", decoder, *span(data), image_of(pixels, 1), None),
        "stride is less": ("decode", decoder, *span(data), narrow, None),
        "not the one that was set up": ("decode", decoder, *span(other), image, None),
    }
    for cause, arguments in calls.items():
        with pytest.raises(linespiht.ParameterError, match=cause):
            call(*arguments)
    streams = {
        "not a linespiht stream": b"P6\n" * 20,
        "header is cut short": data[:31],
        "header is damaged": data[:20] + b"\1" + data[21:],
        "not in the one-pass order": (ROOT / "tests/conformance/one-pixel.lsp").read_bytes(),
    }
    for cause, stream in streams.items():
        with pytest.raises(linespiht.ParameterError, match=cause):
            read_format(stream)


def test_the_binding_declares_each_function_of_the_header_with_its_arguments():
    text = (NATIVE / "include" / "linespiht.h").read_text()
    declared = re.findall(r"^LINESPIHT_API [^(;]*?linespiht_(\w+)\(([^)]*)\);", text, re.MULTILINE)
    assert len(declared) > 15
    for name, arguments in declared:
        assert len(header.FUNCTIONS[name]) - 1 == arguments.count(",") + (arguments != "void")


def test_a_change_to_any_source_names_another_build(tmp_path, monkeypatch):
    copy = shutil.copytree(NATIVE / "src", tmp_path / "src")
    monkeypatch.setattr(build, "_SOURCES", copy)
    names = {build.fingerprint()}
    for name in ("kernels/bits.h", "onepass/read.c", "framing/new.c"):
        with (copy / name).open("a") as file:
            file.write("\n")
        names.add(build.fingerprint())
    assert len(names) == 4


def test_one_pass_work_imports_no_numba():
    script = """
import linespiht, numpy, sys
data = linespiht.encode(numpy.zeros((8, 64, 3), "u1"), order="onepass", bpp=8, mode="strip")
linespiht.decode(linespiht.truncate(data, bpp=4))
sys.exit("numba" in sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
