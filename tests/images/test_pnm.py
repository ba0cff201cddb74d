"""Reading the Netpbm family, in every spelling."""

import re

import numpy as np
import pytest
from support.image_files import GREY, RGB, H, W, check, packed, read
from support.pictures import noise

import linespiht
from linespiht import read_image, write_image


@pytest.mark.parametrize("maxval", [1, 3, 100, 255, 256, 1000, 4095, 65535])
@pytest.mark.parametrize("channels", [1, 3])
def test_pnm_of_every_maxval(channels, maxval):
    depth = maxval.bit_length()
    samples = np.minimum(noise(H, W, channels, depth), maxval)
    binary = samples.astype(">u2" if depth > 8 else "u1").tobytes()
    plain = " ".join(map(str, samples.ravel())).encode()
    for kind, body in ((2, plain), (5, binary)):
        header = f"P{kind + channels // 3}\n{W} {H}\n{maxval}\n"
        check(read(header.encode() + body), samples, depth)
    pam = f"P7\n# note\nWIDTH {W}\nHEIGHT {H}\nDEPTH {channels}\nMAXVAL {maxval}\nENDHDR\n"
    check(read(pam.encode() + binary), samples, depth)


@pytest.mark.parametrize(
    "header",
    [
        b"P5 13 9 255 ",
        b"P5\t13\t9\t255\t",
        b"P5\r13\r9\r255\r",
        b"P5\r\n13 9\r\n255\r\n",
        b"P5\n13 9\n255\r\n",
        b"P5\n13 9\n255 \n",
        b"P5#a\n13#b 7\n\n # c \xe9\n9\n#\n255\n",
        b"P5\n13 9\n255#last\n",
        b"P5\n13 9\n255\n# after\n",
        b"P5\n\n  0013   009\n00255\n",
    ],
)
def test_pnm_header_spellings(header):
    for first in b"\n\r #7":
        samples = GREY.copy()
        samples[0, :2] = first
        check(read(header + samples.tobytes()), samples, 8)


def test_pnm_final_newline_is_not_a_shift():
    samples = np.full((H, W), ord("\n"), np.uint8)
    samples[4] = 0
    check(read(b"P5 13 9 255\n" + samples.tobytes() + b"\n"), samples, 8)


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_plain_pnm_as_editors_save_it(encoding):
    text = "P2\r\n3 2\r\n15\r\n0 1\t02 # one row\r\n\r\n13\r\n14 15"
    check(read(text.encode(encoding)), np.uint8([[0, 1, 2], [13, 14, 15]]), 4)


def test_pbm_has_white_as_one():
    ink = noise(H, W, 1, 1)
    check(read(b"P4 13 9\n" + b"".join(packed(row, 1) for row in ink)), 1 - ink, 1)
    check(read(b"P1 13 9\n" + bytes(ink.ravel() + ord("0"))), 1 - ink, 1)


@pytest.mark.parametrize("scale, order", [(b"-1.0", "<"), (b"1.0", ">")])
def test_pfm_is_stored_bottom_up(scale, order):
    samples = np.float32(RGB / 7)
    body = samples[::-1].astype(f"{order}f4").tobytes()
    check(read(b"PF\n13 9\n" + scale + b"\n" + body), samples, None)


def test_blank_after_the_maxval_with_a_final_newline():
    check(read(b"P5 2 2 255 \n\1\2\3\n"), np.uint8([[10, 1], [2, 3]]), 8)
    check(read(b"P5 2 2 255\r\n\1\2\3\n"), np.uint8([[10, 1], [2, 3]]), 8)


def test_maxval_is_written_back_or_warned_of(cli, tmp_path):
    (path := tmp_path / "in.pgm").write_bytes(data := b"P5\n2 1\n1024\n\0\0\4\0")
    write_image(tmp_path / "out.pgm", read_image(path))
    assert (tmp_path / "out.pgm").read_bytes() == data
    result = cli("encode", path, tmp_path / "out.lsp")
    assert result.code == 0 and re.fullmatch("linespiht: warning: .*maxval, 1024.*\n", result.err)
    with pytest.warns(UserWarning, match="maxval, 1024"):
        linespiht.encode(read_image(path))
