"""docs/reference/onepass.md is right, and is enough to decode from."""

import json
import re
from dataclasses import replace
from pathlib import Path

import freeze
import numpy as np
import pytest
from reference.from_pages import files as reference
from support.onepass_cases import KINDS, case

import linespiht
from linespiht.golden.framing import container
from linespiht.golden.onepass import plain_transform, runs
from linespiht.golden.stream import codec

PAGE = (Path(__file__).parents[3] / "docs/reference/onepass.md").read_text("utf-8")


def test_one_pass_example_is_what_the_encoder_writes():
    pixels, coefficients, decoded = (
        [int(word) for word in re.search(rf"^{name} (.*)", PAGE, re.MULTILINE)[1].split()]
        for name in ("pixels", "coefficients", "decoded")
    )
    data = linespiht.encode(image := np.uint8([pixels]), bpp=8, order="onepass")
    params, (segment,) = codec.split(data)
    geometry = params.onepass_geometry()
    assert segment == bytes.fromhex(re.search(r"The segment is `(.*?)`", PAGE)[1])
    assert plain_transform.analyse(geometry, image[..., None]).ravel().tolist() == coefficients
    assert linespiht.decode(data)[0].tolist() == decoded
    assert f"M = {geometry.magnitude_bits} and T = {geometry.top_step}." in PAGE
    check_runs(geometry, segment, r"[LH]\d \|")


def test_one_pass_strip_example_is_what_the_encoder_writes():
    rows = re.search(r"^Y +1.*\n.*", PAGE, re.MULTILINE)[0].splitlines()
    numbers = np.uint8([re.findall(r"\d+", row) for row in rows])
    chroma = (np.tile(samples.repeat(2), (2, 1)) for samples in numbers[:, 6:])
    image = np.stack([numbers[:, :6], *chroma], axis=-1)
    data = linespiht.encode(image, bpp=20, order="onepass", sampling="420")
    params, (segment,) = codec.split(data)
    geometry = params.onepass_geometry()
    assert segment == bytes.fromhex(re.search(r"The strip is `(.*?)`", PAGE)[1])
    assert np.array_equal(reference.decode(data), image)
    assert f"M = {geometry.magnitude_bits} and T = {geometry.top_step}." in PAGE
    check_runs(geometry, segment, r"(?:Y|Cb|Cr)[^|]* [LH]\d")


def check_runs(geometry, segment, group_name):
    """The bits in an example's table are the segment's four runs."""
    table = [line.split("|") for line in re.findall(rf"^\| {group_name}.*", PAGE, re.MULTILINE)]
    for column, run in zip((5, 6, 8, 9), runs.unpack(geometry, segment)[0].runs, strict=True):
        stated = "".join(row[column] for row in table).replace("`", "").replace(" ", "")
        assert int(stated[::-1], 2) == int.from_bytes(run, "little")


@pytest.mark.parametrize("rows", [1, 2, 4])
@pytest.mark.parametrize("kind", KINDS)
def test_one_pass_reference_decoder_agrees_on_any_bytes(kind, rows):
    rng = np.random.default_rng([rows, *kind.encode()])
    for height, width, budget in (9, 13, None), (6, 70, 50 * rows), (3, 33, 400), (7, 1, 20):
        image, params = case(kind, rows, height, width, int(rng.integers(1, 17)), rng)
        params = replace(params, budget=budget, fraction_bits=4) if budget else params
        data = codec.encode(params, image)
        assert np.array_equal(reference.decode(data), linespiht.decode(data))
        damaged = np.frombuffer(data, np.uint8).copy()
        damaged[rng.integers(container.HEADER_SIZE, len(data), 20)] = rng.integers(0, 256, 20)
        with pytest.raises(linespiht.DamagedStreamError) as caught:
            linespiht.decode(damaged.tobytes())
        assert np.array_equal(reference.decode(damaged.tobytes(), check=False), caught.value.image)


def test_freezing_adds_streams_and_rewrites_none(tmp_path):
    freeze.freeze(tmp_path)
    assert list(json.loads((tmp_path / "streams.json").read_text())) == list(dict(freeze.entries()))
    (first := next(tmp_path.glob("*.lsp"))).write_bytes(b"kept")
    freeze.freeze(tmp_path)
    assert first.read_bytes() == b"kept"
