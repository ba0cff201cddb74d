"""Files for the decoder core, sound and not, and what the model makes of them."""

import io
from dataclasses import replace

import numpy as np

from linespiht.golden.errors import DamagedStreamError
from linespiht.golden.framing import container
from linespiht.golden.scan import coder
from linespiht.golden.stream import codec
from linespiht.golden.transform import lifting
from linespiht.sim.benches.run import Frame
from support.forged import sealed
from support.pictures import PICTURES, flat, photograph


def params_of(file):
    return container.read_header(io.BytesIO(file).read)


def judged(file):
    """The image that the model recovers, and the flag for the fault that it finds."""
    try:
        return codec.decode(file), None
    except DamagedStreamError as error:
        return error.image, "ended_early" if "ends early" in str(error) else "bad_crc"


def file_of(config, height, width, budget=None, picture=photograph, seed=0):
    image = picture(height, width, config.channels, config.depth, seed)
    return Frame(image, budget=budget).expected(config)


def hard_pictures(config, height, width, budget):
    """Full-swing, flat and near-white pictures, lossless and at a fixed rate."""
    pictures = [(picture, 0) for picture in PICTURES.values()] + [(flat, 1), (flat, 2)]
    return [file_of(config, height, width, b, *pair) for pair in pictures for b in (None, budget)]


def with_payload(params, payload):
    return container.header(params) + sealed(payload + bytes(-len(payload) % 4))


def with_coefficients(config, planes):
    """A lossless file of one segment, whether or not any picture has these coefficients."""
    rows, width = planes.shape[1:]
    params = replace(config.params, width=width, height=rows)
    return with_payload(params, coder.encode(params, planes[None].astype(np.int32), None))


def largest_coefficients(config, rows, width):
    """Every coefficient has the sign that drives one pixel furthest, at full or half scale."""
    params = replace(config.params, width=width, height=rows)
    responses = (np.eye(rows * width, dtype=np.int32) << 16).reshape(-1, rows, width)
    lifting.inverse(responses, params.levels_h, params.levels_v)
    responses = responses.reshape(rows * width, -1)
    signs = np.sign(responses[:, abs(responses).sum(axis=0).argmax()]).reshape(rows, width)
    top = 1 << params.magnitude_bits
    gains = [(top - 1, 1 - top, 1 - top), (1 - top, top - 1, 1 - top), (-top // 2,) * 3]
    planes = (np.multiply.outer(gain[: config.channels], signs) for gain in gains)
    return [with_coefficients(config, plane) for plane in planes]


def garbage(config, count, tallest, widest):
    """Files of random bits, sparse or dense, under a sound header and CRC."""
    rng, files = np.random.default_rng(count), []
    for height, width in rng.integers(1, [tallest + 1, widest + 1], (count, 2)).tolist():
        budget = int(rng.integers(1, 2 + width * config.strip_height * config.channels))
        budget, fraction_bits = [(None, 0), (budget, 0), (budget, 4)][rng.integers(3)]
        sizes = {"width": width, "height": height, "budget": budget}
        params = replace(config.params, **sizes, fraction_bits=fraction_bits)
        rows = map(params.segment_rows, range(params.segment_count))
        size = sum(map(params.segment_budget, rows)) if budget else 4 * rng.integers(1, width + 2)
        bits = rng.random(8 * size) < rng.choice([0.15, 0.3, 0.5, 0.5, 0.85])
        files.append(with_payload(params, np.packbits(bits).tobytes()))
    return files


def slow_files(config, rows, width):
    """The costliest contents: every bit set, every group open at once, and all overhead."""
    largest = np.full((config.channels, rows, width), (1 << config.params.magnitude_bits) - 1)
    wide = replace(config.params, width=width, height=rows, budget=96)
    narrow = replace(wide, width=1, height=2 * config.strip_height, budget=16)
    return [
        with_coefficients(config, largest),
        with_payload(wide, b"\xff" * wide.segment_budget(rows)),
        with_payload(narrow, b"\xfc" * 32),
        file_of(config, 3, 1, 1),
        file_of(config, 1, 2, 500),
    ]
