"""The one-pass order as a ``segment.Order``. Its coefficients are laid out as ``layout`` says."""

from dataclasses import replace

import numpy as np

from ..params import Params
from ..stream.batches import Margins
from ..widths import FRACTION_BITS
from . import fast_decoder, fast_encoder, fast_transform
from . import runs as framing


def analyse(params: Params, pixels: np.ndarray, margins: Margins) -> np.ndarray:
    return fast_transform.analyse(params.onepass_geometry(pixels.shape[1]), pixels, margins)


def synthesize(params: Params, coefficients: np.ndarray, margins: Margins) -> np.ndarray:
    return fast_transform.synthesize(params.onepass_geometry(), coefficients, margins)


def encode(params: Params, coefficients: np.ndarray, rows: int) -> bytes:
    geometry = params.onepass_geometry(rows)
    return fast_encoder.encode(geometry, coefficients, geometry.budget)


def decode(params: Params, data: bytes, segments: int, rows: int) -> tuple[np.ndarray, np.ndarray]:
    return fast_decoder.decode(params.onepass_geometry(rows), data, segments)


def lossless_bound(params: Params, rows: int) -> int:
    return framing.lossless_bound(params.onepass_geometry(rows))


def cut(params: Params, data: bytes, rows: int, budget: int) -> bytes:
    """No prefix decodes, so the coefficients are decoded and quantized again."""
    if budget == params.segment_budget(rows):
        return data
    geometry = replace(params, budget=budget, fraction_bits=FRACTION_BITS).onepass_geometry(rows)
    coefficients = decode(params, data, 1, rows)[0] << FRACTION_BITS - params.fraction_bits
    # A decoder can place a value above any that a picture gives, and so above the top step.
    bits = [geometry.channel_bits(channel) for channel in range(geometry.channels)]
    largest = (1 << np.array(bits, np.int32)[:, None]) - 1
    return fast_encoder.encode(geometry, coefficients.clip(-largest, largest), budget)
